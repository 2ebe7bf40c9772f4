"""Everything through which a router reaches its kernel, so that another can stand in for it."""

from sidestep.kernel.interfaces import InterfaceMonitor
from sidestep.kernel.netlink import Netlink
from sidestep.kernel.statics import StaticRoutes
from sidestep.kernel.tampering import watching


class Linux:
    netlink = Netlink
    watching = staticmethod(watching)
    interface_monitor = InterfaceMonitor
    static_routes = StaticRoutes
