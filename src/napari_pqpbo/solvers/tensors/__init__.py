"""The solvers' back ends on PyTorch tensors. They are imported only when a device is asked for.

Costs and flows are 64-bit integers, so no result depends on the order of a sum, and no device
needs doubles. The host waits for the device only where it must learn the size of an array.
"""
