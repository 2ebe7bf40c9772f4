"""Questions about a router."""

from sidestep_api.calling import Call, listed, one, rpc, streamed
from sidestep_api.v1 import mdva_pb2, ospf_pb2, pathvector_pb2, xl_pb2
from sidestep_api.v1 import router_pb2 as pb


class Inspecting:
    @rpc
    def status(self) -> Call[pb.GetStatusResponse]:
        """The router's name and protocol, and whether it has settled."""
        return one(pb.GetStatusRequest(), pb.GetStatusResponse)

    @rpc
    def neighbors(self, link: str = "") -> Call[list[pb.Neighbor]]:
        """Adjacencies, and why any is down. `link` picks a neighbor or an interface."""
        request = pb.ListNeighborsRequest(link=link)
        return listed(request, pb.ListNeighborsResponse, lambda page: page.neighbors)

    @rpc
    def routes(self) -> Call[list[pb.Route]]:
        """The route to each reachable prefix."""
        return listed(pb.ListRoutesRequest(), pb.ListRoutesResponse, lambda page: page.routes)

    @rpc
    def route(self, address: str) -> Call[pb.GetRouteResponse]:
        """The route for an address or a prefix, and why it was chosen."""
        return one(pb.GetRouteRequest(address=address), pb.GetRouteResponse)

    @rpc
    def path(self, destination: str) -> Call[pb.GetPathResponse]:
        """The expected paths to an address, a prefix or a router."""
        return one(pb.GetPathRequest(destination=destination), pb.GetPathResponse)

    @rpc
    def database(self) -> Call[pb.ListDatabaseResponse]:
        """Under XL, the links and prefixes that this router knows; under OSPF, its LSAs."""

        def merged(pages: list[pb.ListDatabaseResponse]) -> pb.ListDatabaseResponse:
            whole = pb.ListDatabaseResponse()
            for page in pages:
                whole.MergeFrom(page)
            return whole

        return Call(pb.ListDatabaseRequest(), pb.ListDatabaseResponse, merged)

    @rpc
    def history(self, *, kind: str = "", last: int = 0) -> Call[list[pb.HistoryEntry]]:
        """What has happened here, with who and when, oldest first."""
        request = pb.ListHistoryRequest(kind=kind, last=last)
        return listed(request, pb.ListHistoryResponse, lambda page: page.entries)

    @streamed
    def watch(
        self, *, neighbors: bool = False, routes: bool = False, maintenance: bool = False
    ) -> Call[pb.WatchResponse]:
        """A snapshot, and then changes. With nothing chosen, of everything."""
        request = pb.WatchRequest(neighbors=neighbors, routes=routes, maintenance=maintenance)
        return one(request, pb.WatchResponse, unhurried=True)

    @rpc
    def xl(self) -> Call[xl_pb2.GetXLResponse]:
        """What each of XL's rules has sent."""
        return one(xl_pb2.GetXLRequest(), xl_pb2.GetXLResponse)

    @rpc
    def mdva(self) -> Call[mdva_pb2.GetMDVAResponse]:
        """Whether MDVA is waiting for anything."""
        return one(mdva_pb2.GetMDVARequest(), mdva_pb2.GetMDVAResponse)

    @rpc
    def mdva_destinations(self) -> Call[list[mdva_pb2.Destination]]:
        """MDVA's distances and successors for each prefix."""
        request = mdva_pb2.ListDestinationsRequest()
        return listed(request, mdva_pb2.ListDestinationsResponse, lambda page: page.destinations)

    @rpc
    def pathvector(self) -> Call[pathvector_pb2.GetPathVectorResponse]:
        """The algebra, and each neighbor's policy."""
        return one(pathvector_pb2.GetPathVectorRequest(), pathvector_pb2.GetPathVectorResponse)

    @rpc
    def ospf(self) -> Call[ospf_pb2.GetOSPFResponse]:
        """OSPF's interfaces and counters."""
        return one(ospf_pb2.GetOSPFRequest(), ospf_pb2.GetOSPFResponse)

    @rpc
    def topology(self) -> Call[str]:
        """Under OSPF, the area as the text of a topology file."""

        def joined(parts: list[ospf_pb2.GetTopologyResponse]) -> str:
            return "".join(part.text for part in parts)

        return Call(ospf_pb2.GetTopologyRequest(), ospf_pb2.GetTopologyResponse, joined)
