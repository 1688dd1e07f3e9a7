"""What more than one method uses: a link's rate and water-filling, options, starts and size limits.

In every kernel, rates are in nats and `ratio` is Dinkelbach's lambda in nats per watt.
"""
