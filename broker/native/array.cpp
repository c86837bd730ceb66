#include "broker/native/array.h"

namespace xpush {
namespace {

// glibc may keep a block of less than 32 MiB in its heap, where growing it means copying it. So a
// large block asks for that much at once, and is remapped from then on. Unused pages take no
// memory.
constexpr size_t kLarge = 2 << 20, kAlwaysMapped = 32 << 20;

}  // namespace

void* reallocate(void* memory, size_t bytes) {
    if (bytes > kLarge && bytes < kAlwaysMapped) bytes = kAlwaysMapped;
    if (void* moved = std::realloc(memory, bytes)) return moved;
    throw std::bad_alloc();
}

}  // namespace xpush
