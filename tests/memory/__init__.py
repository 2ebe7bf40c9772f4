"""One network in memory, on the simulator's driver, for every test that needs no real kernel.

Its routers are bare engines (router.py, ospf.py), which suit thousands of random schedules, or
whole daemons (daemon.py), with the real runtime, commits, stored state and FIB.
"""
