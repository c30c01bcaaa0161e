"""Fitting models with delays, H(s) = Σ exp(−s τₖ) Rₖ(s).

Everything here is in the scaled plane of `contract.Problem`. The band ends at ω = 2π, so the unit of time is one
period of the highest frequency.

Reference: A. Chinea, P. Triverio and S. Grivet-Talocia, "Delay-based macromodeling of long interconnects from
frequency-domain terminal responses", IEEE Trans. Advanced Packaging 33(1), 2010.
"""
