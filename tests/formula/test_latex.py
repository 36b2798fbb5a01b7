"""How LaTeX is read. The expected readings are written by rule, in the plain notation."""
# ruff: noqa: E501

import re
from pathlib import Path

import pytest

from driftcheck import InputError
from driftcheck.proof._format import single_source
from driftcheck.proof._from_latex import in_plain_notation

MACROS = r"""
\documentclass{article}
\newcommand{\ip}[2]{\left\langle #1, #2 \right\rangle}
\newcommand\E{\mathbb{E}}   % \newcommand{\half}{1/3}
\def\half{\tfrac12}
\newcommand{\pow}[2][2]{#2^{#1}}
\newcommand{\both}{a + b}
\DeclarePairedDelimiter{\norm}{\lVert}{\rVert}
\DeclareMathOperator{\sgn}{sgn}
\let\eps\varepsilon
\newcommand{\forever}{\forever}
\newcommand{\twice}[1]{\twice{#1#1}}
\newcommand{\secret}{\input{secret}}
\begin{document}
\newcommand{\rate}{1} \renewcommand{\rate}{2}
\end{document}
"""


def read(line):
    """A claim, then after each ;; an option and its value."""
    claim, *options = line.split(";;")
    inputs = {"claim": claim, "latex": True}
    for key, _, value in (option.strip().partition(" ") for option in options):
        inputs.setdefault(key, []).append(value)
    return in_plain_notation(single_source(inputs, MACROS), MACROS).claims[0]


def summary(claim):
    kinds = (f"{key} {','.join(names)}" for key in _KINDS if (names := getattr(claim, key)))
    defined = (f"{name} := {text}" for name, text in claim.define.items())
    return " ;; ".join([claim.claim, *claim.assume, *defined, *kinds])


def rows(table):
    return [[side.strip() for side in row.split("-->")] for row in table.strip().splitlines()]


_KINDS = ("integer", "vector", "random")
READ = r"""
ab \le a^2/2 + b^2/2 --> a*b <= a^2/2 + b^2/2
-ab + 2x^2y - \frac12 c \geq 0 --> -a*b + 2*x^2*y - 1/2*c >= 0
{1 \over n} + \dfrac\alpha\beta + \tfrac1{2x} < {n \choose 2} --> 1/n + alpha/beta + 1/(2*x) < binomial(n, 2)
\sqrt2x + \sqrt[4]{y} = \sqrt[3]{z} --> sqrt(2)*x + y^(1/4) == sign(z)*abs(z)^(1/3)
a/b \cdot c \ne a \times 10^{-3} --> a/b*c != a*10^(-3)
x^2y^\alpha z_1^2 > e^{-x^2/2} --> x^2*y^alpha*z_1^2 > e^(-x^2/2)
2n! \ge n2^n ;; integer n --> 2*factorial(n) >= n*2^n ;; integer n
\hat\beta_1 + \widetilde{C} + c^{*} + x' + x_{\max} + G_\infty + \bar{x}_T > \lambda_{min} --> beta_hat_1 + C_tilde + c_star + x_prime + x_max + G_inf + x_bar_T > lambda_min
λ + \lambda + \ell \le \pi + \pi_1 --> lambda + lambda + ell <= pi + pi_1
\log T + 1 \ge \ln\ln n --> log(T) + 1 >= log(log(n))
\log x \log y \le \log^2 x + \log x^2 + \log_2 n --> log(x)*log(y) <= log(x)^2 + log(x^2) + log(n)/log(2)
\log\frac1\delta + \log(1+x)/x + \log{2x} > \exp{-x} --> log(1/delta) + log(1 + x)/x + log(2*x) > exp(-x)
\exp\Big\{ x \Big\}^2 \ge \max\{a, b\} \min(a, b) --> exp(x)^2 >= max(a, b)*min(a, b)
a(b + c) = ab + ac --> a*(b + c) == a*b + a*c
c(1-p) \le n(n-1) + 4\lambda^4 (c^*)^2 \lambda --> c*(1 - p) <= n*(n - 1) + 4*lambda^4*c_star^2*lambda
|x + y| \le |x| + |y| --> abs(x + y) <= abs(x) + abs(y)
\big| |x| - |y| \big| \le |x||y| + \lvert a \rvert b \lvert c \rvert --> abs(abs(x) - abs(y)) <= abs(x)*abs(y) + abs(a)*b*abs(c)
\lfloor x \rfloor \le (x)_+ + \left\lceil x \right\rceil --> floor(x) <= max(x, 0) + ceil(x)
|x| = \begin{cases} x, & x \ge 0 \\ -x & \text{otherwise} \end{cases} --> abs(x) == if(x >= 0, x, -x)
\mathbbm{1}_{\{a \le x < b\}} \le \mathbb{I}\{x < b\} --> if(a <= x and x < b, 1, 0) <= if(x < b, 1, 0)
\sum_{t=1}^T \frac1t + 1 \le T --> sum(1/t, t, 1, T) + 1 <= T ;; integer T
\sum_{i=1}^n a_i b_i \le \sum_{1 \le i < n} a_{i+1} + a_0 + b --> sum(a[i]*b_seq[i], i, 1, n) <= sum(a[i + 1], i, 1, n - 1) + a[0] + b ;; integer n
\sum\limits_{k \ge 0} x^k = \sum_{k=0}^{\infty} x^k + \sum_{i \in [n]} i --> sum(x^k, k, 0, inf) == sum(x^k, k, 0, inf) + sum(i, i, 1, n) ;; integer n
\prod_{k=1}^n (1 - \eta_k) \le \beta_1 + \beta_2^n --> prod(1 - eta[k], k, 1, n) <= beta_1 + beta_2^n ;; integer n
\sum_{t=1}^T g_{t,i}^2 \ge g_{1,i}^2 --> sum(g_i[t]^2, t, 1, T) >= g_i[1]^2 ;; integer T
\sum_{k=1}^n E_k \ge 0 --> sum(E_seq[k], k, 1, n) >= 0 ;; integer n
z_{1-\alpha} \ge 0 --> z[1 - alpha] >= 0
a_n \le n ;; eventually n --> a[n] <= n ;; integer n
\int_0^\infty e^{-x} \,\mathrm{d}x = \int_{0}^{1} dt --> integral(e^(-x), x, 0, inf) == integral(1, t, 0, 1)
\|x\|_2^2 + ||y||^2 \ge 2\langle x, y\rangle ;; vector x,y --> norm(x)^2 + norm(y)^2 >= 2*dot(x, y) ;; vector x,y
2\eta g^T(x - z) \le -g^\top x + x \cdot z ;; vector g,x,z --> 2*eta*dot(g, x - z) <= -dot(g, x) + dot(x, z) ;; vector g,x,z
\rho^T x \le 1 ;; integer T --> rho^T*x <= 1 ;; integer T
\|\mathbf{x}_k - \mathbf{x}^*\| \ge 0 --> norm(x_k - x_star) >= 0 ;; vector x_k,x_star
\|\mathbf{a}\| \le a --> norm(a_vec) <= a ;; vector a_vec
\|x_{k+1} - x^*\| \le \|x_k\| ;; vector x --> norm(x[k + 1] - x_star) <= norm(x[k]) ;; integer k ;; vector x,x_star
z^T z \ge 0 ;; vector x ;; define z = 2x --> dot(z, z) >= 0 ;; z := 2*x ;; vector x
f(y) \ge f(x) + \nabla f(x)^\top (y - x) ;; function f: convex ;; assume x, y \in \mathbb{R}^d --> f(y) >= f(x) + dot(grad(f, x), y - x) ;; vector x,y
f'(x)^2 \le 2L(f(x) - f^*) ;; function f: smooth(L) --> grad(f, x)^2 <= 2*L*(f(x) - f_star)
\mathbb{E}[X]^2 \le \mathbb{E} X^2 + \mathrm{Var}(X) ;; random X --> E[X]^2 <= E[X^2] + Var[X] ;; random X
\Pr(|X| \ge t) \le E[|X|]/t + P\{X > 0, X < 1\} ;; random X --> P[abs(X) >= t] <= E[abs(X)]/t + P[X > 0 and X < 1] ;; random X
\mathbb{E}[X_1 X_2] \le 1 ;; random X \sim normal(\mu_0, \sigma) --> E[X_1*X_2] <= 1 ;; random X_1 ~ normal(mu_0, sigma),X_2 ~ normal(mu_0, sigma)
\mathbb{E}[Y_{k+1} \mid \mathcal{F}_k] \le Y_k ;; random Y_{k+1} --> E[Y_kp1] <= Y_k ;; random Y_kp1
\sum_{t=1}^T \eta_t \ge 1 ;; define \eta_t = 1/t --> sum(eta_t, t, 1, T) >= 1 ;; eta_t := 1/t ;; integer T
x > 0 ;; assume \beta_1, \beta_2 \in [0, 1) --> x > 0 ;; 0 <= beta_1 < 1 ;; 0 <= beta_2 < 1
x > 0 ;; assume x \in (0, \infty), y \in \{-1, 1\}, n \in \mathbb{N}_0 --> x > 0 ;; 0 < x ;; y == -1 or y == 1 ;; n >= 0 ;; integer n
n > 0 ;; assume n \in \mathbb{N} ;; assume n \ge 1 --> n > 0 ;; n >= 1 ;; integer n
e^x \ge 1 + x \quad \text{for all } x \in [0, 1]. --> e^x >= 1 + x ;; 0 <= x <= 1
\forall x > 0: x \ge \ln x --> x >= log(x) ;; x > 0
x > 1 \implies x^2 > x > 1 --> x^2 > x > 1 ;; x > 1
y \le 1, \text{ where } y = \sin x --> y <= 1 ;; y == sin(x)
g_1 \le G ;; assume |g_t| \le G, \quad t = 1, \dots, T --> g[1] <= G ;; for 1 <= t <= T: abs(g[t]) <= G
a_n \le 1 ;; assume \forall k \ge 0, a_{k+1} \le a_k \le 2 --> a[n] <= 1 ;; for k >= 0: a[k + 1] <= a[k] <= 2 ;; integer n
a_1 \le 1 ;; assume a_s \le a_t \text{ for } 1 \le s \le t \le T --> a[1] <= 1 ;; for 1 <= s <= T: for s <= t <= T: a[s] <= a[t]
\begin{align*} a &\le b \label{x} \\[2pt] &\overset{(i)}{=} c \nonumber \\ &\quad + d && \text{(by Jensen)} \end{align*} --> a <= b == c + d
\[ \left( a \right. \\ \left. + b \right) \stackrel{\text{def}}{\le} c, \] --> a + b <= c
For all $x > -1$, $\ln(1+x) \le x$. --> log(1 + x) <= x ;; x > -1
\int_1^n \frac{dx}{x} \le \mathbb{E}_X[X] + \mathrm{E} X/3 ;; random X --> integral(1/x, x, 1, n) <= E[X] + E[X]/3 ;; random X
a &\le b \\ c &\le d --> a <= b and c <= d
\E\norm*{u}^2 \ge \half\ip{u}{v} ;; vector u,v ;; random u --> E[norm(u)^2] >= 1/2*dot(u, v) ;; vector u,v ;; random u
\pow{x} + \pow[3]{\eps} \ge \sgn(x) + 2\both --> x^2 + epsilon^3 >= sign(x) + 2*a + b
"""

REFUSED = r"""
1/2x > 0 --> (1/2)*x or 1/(2*x)
b = 3/2(\lambda^2 - 1) --> (3/2)*(lambda^2 - 1) or 3/(2*(lambda^2 - 1))
a/b/c > 0 --> (a/b)/c or a/(b/c)
\log 2T > 0 --> log(2)*T or log(2*T)
\log 1/\delta > 0 --> log(1)/delta or log(1/delta)
\ln(1+x)^2 > 0 --> two readings
\exp{x + y} > 0 --> two readings
{a + b}^2 > 0 --> two readings
{2x}^2 > 0 --> two readings
a - {b + c} > 0 --> two readings
x^10 > 0 --> two readings
x^{(k)} > 0 --> two readings
\sin^{-1} x > 0 --> two readings
2\frac12 > 0 --> 2*(1/2) or 2 + (1/2)
x < 1e-6 --> two readings
x < 10\,000 --> two readings
x < 1,000 --> decimal point
x2 > 0 --> two readings
f(x + y) \le 1 --> a value of f
\eta(t) \le \eta --> a value of eta
T_i(t-1) \ge 0 --> a value of T_i
x \le O(n) --> order of growth
\Delta x > 0 --> increment
\frac{dy}{dx} > 0 --> derivative
H_n \le 1 + \ln n --> harmonic
x^+ \ge 0 --> two readings
x_* \le x^* --> two different symbols
\epsilon < \varepsilon --> both
eta > 0 --> two readings
x^2 > 0 when x > 0 --> two readings
|a|b|c| > 0 --> two readings
x \wedge y \le x --> two readings
x^2 > 0, x > 0 --> assumed or it is claimed
x > 0 ;; assume 0 < a, b < 1 --> two readings
x > 0 ;; assume x > 0 \; y > 0 --> two readings
a \quad b \le c --> splits this term
x < 1 \text{ for } y = x^2 > 0 --> assumed or it is asserted
n > 0 ;; assume n \in \mathbb{N} --> n >= 0 or n >= 1
x > 0 ;; assume x \in \mathbb{R}_+ --> x >= 0 or x > 0
\sum_{i=1}^n a_i + b_i > 0 --> two readings
\prod_{k=1}^n (1 - \eta_k) c > 0 --> two readings
\sum_i a_i > 0 --> both ends
a_1 + \dots + a_n > 0 --> \sum
\sum_{i=1}^n \sum_{j=1}^n a_{ij} > 0 --> two indices
\sum_{t=1}^T g_t \le TG ;; assume g_t \le G --> for every t
\sum_{t=1}^T \eta_{t+1} > 0 ;; define \eta_t = 1/t --> an element of a sequence
y > 0 ;; assume y \ge x \quad \forall x \in [0, 1] --> no index
x^T y \le 1 --> a transpose or a power
x^T A x \ge 0 ;; vector x --> a matrix
\|(I - \eta A) x\| \le \|x\| ;; vector x --> a matrix
\|x\|_1 \ge 0 ;; vector x --> Euclidean
\|\mathbf{x}\| \le \|x\| ;; vector x --> bold and plain
\|x\|^2 \le d ;; assume x \in \mathbb{R}^d --> dimension
\mathbb{E}(X - m)^2 \ge 0 ;; random X --> two readings
\mathbb{E} XY \ge 0 ;; random X,Y --> E[X]*Y or E[X*Y]
\mathbb{E}[X | \mathcal{F}] = \mathbb{E}[X] ;; random X --> different things
\mathbb{E}[X | Y] \ge 0 ;; random X,Y --> declared random
\mathbb{E}[X | X > 0] \ge 0 ;; random X --> event
\mathbb{E}[X | \mathcal{F}] = 0 ;; random X ~ normal(0, 1) --> laws
\mathbb{E}[X X_1] \ge 0 ;; random X --> random, or a constant
\mathbb{E}[X^2] \le 1 ;; random X ;; assume S = 2X --> random, or a constant
\mathbb{E}(XY)^2 \ge 0 ;; random X,Y --> two readings
\mathbb{E}\left[\sum_{i=1}^n X_i\right]^2 \ge 0 ;; random X --> two readings
\mathbb{E}_X[XY] \ge 0 ;; random X,Y --> the one random name
EX \ge 0 ;; random X --> two readings
$a \le b$ $c \le d$ --> two readings
x \le 2 \; (3) --> an equation's number
x \le 5% of y --> comment
a \lesssim b --> no exact inequality
\max_i a_i > 0 --> every element
x \le \foo --> --preamble
x \le 1 \text{ with high probability} --> not read
\forever > 0 --> nested more than
\twice{x} > 0 --> tokens
\secret > 0 --> never run
\rate > 0 --> two definitions
"""


@pytest.mark.parametrize(("latex", "plain"), rows(READ))
def test_reading(latex, plain):
    assert summary(read(latex)) == plain


@pytest.mark.parametrize(("latex", "message"), rows(REFUSED))
def test_refusal(latex, message):
    with pytest.raises(InputError) as refusal:
        read(latex)
    assert message in str(refusal.value)


def test_the_caret_stands_under_the_fault():
    with pytest.raises(InputError) as refusal:
        read(r"\half + 1/2x > 0")
    *_, line, caret = str(refusal.value).splitlines()
    assert line[caret.index("^")] == "/"


@pytest.mark.parametrize(
    "text",
    [
        "(" * 5000 + "x" + ")" * 5000,
        "{" * 5000 + "x" + "}" * 5000,
        r"\sqrt" * 3000 + " x",
        r"\log" * 3000 + " x",
        "|x" * 5000,
        "x" + "/2\\cdot x" * 2000,
        "x + " * 6000 + "x",
        "9^{9^{9^{9}}}",
    ],
    ids=lambda text: text[:8],
)
def test_limits(text):
    with pytest.raises(InputError):
        read(text + " > 0")


def tabled(heading):
    """The code in each cell of the table under a heading of the manual."""
    page = (Path(__file__).parents[2] / "docs" / "formulas.md").read_text()
    lines = page.split(f"### {heading}\n")[1].split("\n#")[0].splitlines()
    found = [line.split(" | ") for line in lines if line.startswith("| `")]
    assert found
    return [[re.findall("`(.*?)`", cell) for cell in row] for row in found]


IN_THE_MANUAL = " > 0 ;; vector u,v ;; function f: convex ;; random X"


def test_the_manual_has_the_readings():
    for (latex,), (plain,) in tabled("What is read"):
        assert read(latex + IN_THE_MANUAL).claim == f"{plain} > 0"


def test_the_manual_has_the_refusals():
    for latex in (each for examples, _ in tabled("What is refused") for each in examples):
        with pytest.raises(InputError):
            read(latex + IN_THE_MANUAL)


def test_a_backslash_that_python_or_toml_ate():
    with pytest.raises(InputError, match="single quotes"):
        read("\frac{1}{2} > 0")
