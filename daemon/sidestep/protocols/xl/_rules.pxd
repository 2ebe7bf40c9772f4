cimport cython

from sidestep.graph cimport alternates
from sidestep.protocols.xl cimport _spf

ctypedef long long i64

cdef i64 _DOWN, _FAR

@cython.final
cdef class External:
    cdef _spf.Graph graph
    cdef _spf.Tree tree
    cdef i64 own
    cdef i64[::1] metric, version
    cdef unsigned char[::1] through

    cdef tell(self, i64 link, list chosen)

    @cython.locals(graph=_spf.Graph)
    cdef bint differs(self, i64 link) noexcept

    @cython.locals(count=i64, link=i64)
    cpdef i64 withheld(self)

    @cython.locals(graph=_spf.Graph, tree=_spf.Tree, node=i64, position=i64, link=i64)
    cpdef follow(self, bint multipath)

    @cython.locals(node=i64)
    cpdef release(self)

    @cython.locals(metric=i64, end=i64)
    cdef bint is_on_path(self, i64 link, i64 tail) noexcept

    @cython.locals(distance=i64)
    cdef bint is_near_enough(self, i64 node, double epsilon) noexcept

    @cython.locals(graph=_spf.Graph, tree=_spf.Tree, node=i64, position=i64, link=i64)
    cdef bint is_complete(self, double epsilon) noexcept

@cython.locals(count=i64, link=i64)
cpdef i64 flush(External view, list chosen)

@cython.locals(count=i64, link=i64, graph=_spf.Graph)
cpdef i64 s1(External view, list chosen)

@cython.locals(count=i64, node=i64, link=i64, graph=_spf.Graph)
cpdef i64 s2(External view, bint multipath, list chosen)

@cython.locals(
    count=i64, position=i64, node=i64, step=i64, link=i64, offer=i64,
    graph=_spf.Graph, told=_spf.Tree)
cpdef i64 c1(External view, double epsilon, list chosen)

@cython.locals(position=i64, view=External, neighbor=i64, metric=i64, back=i64)
cpdef choose_backups(
    _spf.Graph graph, alternates.Alternates backups, list views, list interfaces, bint is_exact,
    _spf.Tree tree)
