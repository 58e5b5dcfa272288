"""Tasks on Ray, which appears nowhere else and is never imported into the driver.

driver (executor) <--pipes--> gateway (dispatcher, roster) <--Ray--> workers (shim)

The gateway is the driver's child, so nothing of a private Ray outlives the driver.
"""
