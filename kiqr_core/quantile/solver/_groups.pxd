cimport cython

from kiqr_core.quantile.solver._compact cimport Compact


@cython.final
cdef class Groups:
    cdef Compact x
    cdef Py_ssize_t[::1] end  # of the group that starts at each member
    cdef float[:, ::1] correlations  # of each member with those of its group

    cdef void form(self, const Py_ssize_t *member, Py_ssize_t size) noexcept nogil
    cdef Py_ssize_t _cut(self, const Py_ssize_t *member, Py_ssize_t first,
                         Py_ssize_t size) noexcept nogil
