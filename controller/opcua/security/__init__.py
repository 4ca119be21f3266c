"""Controls who may connect, what each client may do, and how many resources it may use."""
