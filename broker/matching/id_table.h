// The ids of a matcher's filters, by subscriber and by name. Use it only with the GIL.
//
// A dict of a million would stop matching for tens of milliseconds whenever it grew.
#pragma once

#include <Python.h>

#include "broker/matching/programs/result.h"
#include "broker/native/hash_set.h"

namespace xpush::matching {

class IdTable {
public:
    ~IdTable() {
        for (void* id : ids_) Py_XDECREF(id);
    }

    // The subscriber, or -1. `id` is a str.
    int64_t find(PyObject* id) const {
        char* found = subscribers_.find(hash_of(id), [&](const char& record) {
            return !PyUnicode_Compare(at(number_of(&record)), id);
        });
        return found ? number_of(found) : -1;
    }
    void insert(PyObject* id, uint32_t subscriber) {
        if (subscriber >= ids_.size()) ids_.resize(subscriber + 1);
        subscribers_.insert(hash_of(id), record_of(subscriber));
        Py_INCREF(id);
        ids_[subscriber] = id;
    }
    void erase(uint32_t subscriber) {
        subscribers_.erase(hash_of(at(subscriber)), record_of(subscriber));
        Py_DECREF(std::exchange(ids_[subscriber], nullptr));
    }
    PyObject* at(uint32_t subscriber) const { return static_cast<PyObject*>(ids_[subscriber]); }
    // Lets a result fetch the ids of likely matches ahead.
    void label(Result& result) const { result.labels = &ids_; }

    // A new list of these subscribers' ids.
    PyObject* list(const uint32_t* subscribers, size_t count) const {
        PyObject* list = PyList_New(count);
        if (!list) return nullptr;
        PyObject** items = PySequence_Fast_ITEMS(list);
        for (size_t n = 0; n < count; ++n) prefetch(items[n] = at(subscribers[n]));
        for (size_t n = 0; n < count; ++n) Py_INCREF(items[n]);
        return list;
    }

private:
    // The hash of str itself, which a subclass cannot change.
    static uint64_t hash_of(PyObject* id) { return combine(PyUnicode_Type.tp_hash(id), 0); }
    // The set holds numbers in the guise of pointers, which are never null.
    static char* record_of(uint32_t subscriber) {
        return reinterpret_cast<char*>(uintptr_t{subscriber} + 1);
    }
    static int64_t number_of(const char* record) { return reinterpret_cast<uintptr_t>(record) - 1; }

    Array<void*> ids_;
    HashSet<char> subscribers_{256};
};

}  // namespace xpush::matching
