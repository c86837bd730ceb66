cpdef tuple source_headers(object record)
cpdef tuple match_headers(object ids)
