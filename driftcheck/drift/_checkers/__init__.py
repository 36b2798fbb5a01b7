"""Ways to decide one condition: by proof, quadrature, simulation, or from recorded runs."""
