// Turns the kernel's exceptions into Python's.
#pragma once

#include <Python.h>

#include "broker/xpath/syntax/errors.h"

namespace xpush {

// Call it in a handler, with the GIL.
inline void raise_in_python() {
    try {
        throw;
    } catch (const StaticError& error) {
        PyObject* module = PyImport_ImportModule("broker.xpath.syntax.errors");
        if (!module) return;
        PyObject* exception = PyObject_CallMethod(
            module, "filter_error", "y#Li", error.reason.data(), Py_ssize_t(error.reason.size()),
            static_cast<long long>(error.position), error.has_stray ? int(error.stray) : -1);
        if (exception) PyErr_SetObject(PyExceptionInstance_Class(exception), exception);
        Py_XDECREF(exception);
        Py_DECREF(module);
    } catch (const std::bad_alloc&) {
        PyErr_NoMemory();
    } catch (...) {
        PyErr_SetString(PyExc_RuntimeError, "the kernel met an exception that it does not know");
    }
}

}  // namespace xpush
