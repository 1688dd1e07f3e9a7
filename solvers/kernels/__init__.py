"""Compiled inner loops. Rates are in nats here, and `ratio` is Dinkelbach's lambda in nats per watt."""
