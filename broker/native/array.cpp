#include "broker/native/array.h"

namespace xpush {

void* reallocate(void* memory, size_t bytes) {
    if (void* moved = std::realloc(memory, bytes)) return moved;
    throw std::bad_alloc();
}

}  // namespace xpush
