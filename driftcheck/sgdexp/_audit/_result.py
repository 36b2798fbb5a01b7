"""What `verify` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

from driftcheck.findings import Result

if TYPE_CHECKING:
    from driftcheck.drift import DriftResult
    from driftcheck.sgdexp._audit._errors import ErrorOverTime
    from driftcheck.sgdexp._audit._practice import SmallSetting
    from driftcheck.sgdexp._setting import Setting
    from driftcheck.sgdexp._tuning import Tuning


@dataclass(frozen=True, kw_only=True)
class Verification(Result):
    """The paper's statements, decided, and its drift bounds at one setting.

    Attributes
    ----------
    findings
        `C0` to `best-bound` at the setting; the same under `small/`; the statements, such as
        `lemma-7`, `lemma-7/c-star-lower` and `theorem-3-repaired`; and `derivation/...`.
    setting
        The method and its stream.
    constants
        a, b, eta, rho, D, lam, c_star (as the lemma states it), one_minus_rho, s, m and c_tilde.
    within_hypotheses, notes
        Whether the lemmas admit the setting, and what was done about it if not.
    """

    command: ClassVar[str] = "verify"
    _sealed: ClassVar[bool] = True
    paper: ClassVar[str] = "arXiv:2403.01204"

    setting: Setting
    constants: Mapping[str, float]
    within_hypotheses: bool
    notes: tuple[str, ...]
    # What the page draws.
    _drift: DriftResult = field(repr=False)
    _small: SmallSetting = field(repr=False)
    _errors: ErrorOverTime = field(repr=False)
    _tuning: Tuning | None = field(repr=False)
    _smtlib: Mapping[str, str] = field(repr=False)

    def _json_fields(self) -> Mapping[str, Any]:
        drift = self._drift.to_dict()
        return {
            "paper": self.paper,
            "constants": self.constants,
            "within_hypotheses": self.within_hypotheses,
            "notes": self.notes,
            **{name: drift[name] for name in ("horizon", "mean_hitting_time", "hitting")},
            "small": self._small.to_dict(),
            "error_over_time": asdict(self._errors),
            "gap": self._tuning and asdict(self._tuning.gap),
        }
