"""Passivity: judging samples, verifying a model, and enforcing it.

A stable model H is passive if, at every real ω, σ_max(H(jω)) ≤ 1 for S-parameters, or H(jω) + H(jω)ᴴ ⪰ 0 for Y and Z.
The excess is the amount by which H(jω) violates this. It is negative where the condition holds with room to spare.

Everything here is in the scaled units of `contract.Problem`, in which the data's peak is 1.

Reference: S. Grivet-Talocia and B. Gustavsen, Passive Macromodeling: Theory and Applications, Wiley, 2016.
"""
