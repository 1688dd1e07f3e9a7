"""Monotone ascent by interference pricing.

Another user's rate is convex in my power, so its tangent is a lower bound on it, and my best response to the tangents
is water-filling. Each response raises rate - lambda * consumed power, and so the GEE. Responses alone creep along the
ridges where all the powers on a subcarrier should move together, so every second sweep is followed by a squared
extrapolation (Varadhan and Roland's SQUAREM), which is kept only if it helps.
"""

from geebench.solvers.pricing.solver import Pricing

__all__ = ["Pricing"]
