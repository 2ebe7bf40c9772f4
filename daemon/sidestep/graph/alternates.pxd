cimport cython

ctypedef long long i64

cdef i64 _FAR, _NONE, _SEVERAL


@cython.final
cdef class Alternates:
    cdef i64 capacity, max_metric, count
    cdef i64[::1] distance, interface, next_router, next_metric, best, rank, chosen

    @cython.locals(router=i64)
    cpdef begin(self, i64 count, i64[::1] distance)

    @cython.locals(router=i64, is_only=bint)
    cpdef add_primary(self, i64 neighbor, i64 metric, i64 interface, unsigned char[::1] serves)

    @cython.locals(router=i64, ours=i64, theirs=i64, beyond_next=i64, avoids_next=bint, rank=i64)
    cpdef add_candidate(self, i64 link, i64 metric, i64 interface, i64 back, i64[::1] onward)

    @cython.locals(router=i64)
    cpdef finish(self, i64[::1] changed)

    cpdef i64 link_to(self, i64 router)
