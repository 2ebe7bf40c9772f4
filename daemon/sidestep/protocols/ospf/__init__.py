"""OSPFv2 (RFC 2328) in one area. Section numbers in this package are that RFC's."""
