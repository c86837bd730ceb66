// What every file that Cython writes includes. It is compiled once, for all of them.
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "buildsystem/standard.h"
