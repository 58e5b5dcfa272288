"""Tasks on Ray, which appears nowhere else and is never imported into the driver.

    driver (executor) <--wire--> gateway (dispatch, roster) <--Ray--> workers (shim)

A keeper process stands over the gateway and leaves nothing behind when either end stops.
"""
