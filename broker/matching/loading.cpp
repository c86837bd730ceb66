#include "broker/matching/loading.h"

#include <pthread.h>

namespace xpush::matching {
namespace {

// A round is a millisecond or two of work, beside which starting a thread costs little. Its filters
// take some 40 bytes of the arena for each byte of their texts.
constexpr size_t kRoundText = 64 << 10, kRoundArena = 4 << 20;
constexpr uint32_t kRoundFilters = 512;
// The compiler is recursive, and a thread's usual stack is small on some systems.
constexpr size_t kStackBytes = 8 << 20;

// Filters that are compiled together, and then added together.
class Round {
public:
    // Takes its filters off the front of `remaining`.
    void take(Slice<NewFilter>& remaining) {
        filters_ = {remaining.items, 0};
        uint32_t most = std::min(remaining.size, kRoundFilters);
        for (size_t text = 0; filters_.size < most && text < kRoundText;)
            text += remaining[filters_.size++].source.text.size();
        remaining = remaining.from(filters_.size);
    }
    bool empty() const { return filters_.empty(); }

    // Whatever stops one filter, the others go on: adding it alone will say what it was.
    void compile() noexcept {
        arena_.clear();
        for (uint32_t at = 0; at < filters_.size; ++at) {
            const FilterSource& source = filters_[at].source;
            compiled_[at] = {};
            try {
                if (source.scope) compiled_[at] = compile_filter(source, arena_);
            } catch (...) {
            }
        }
    }

    void add_to(Engine& engine) noexcept {
        for (uint32_t at = 0; at < filters_.size; ++at) {
            try {
                if (compiled_[at].expression.expr)
                    filters_[at].subscriber = engine.add(compiled_[at], filters_[at].owner);
            } catch (...) {
            }
        }
    }

private:
    Slice<NewFilter> filters_;
    Arena arena_{kRoundArena};
    std::vector<CompiledFilter> compiled_{kRoundFilters};
};

// False if no thread can be started.
bool start_compiling(Round& round, pthread_t& thread) {
    auto compile = [](void* given) -> void* {
        return static_cast<Round*>(given)->compile(), nullptr;
    };
    pthread_attr_t attributes;
    if (pthread_attr_init(&attributes)) return false;
    bool is_started = !pthread_attr_setstacksize(&attributes, kStackBytes) &&
                      !pthread_create(&thread, &attributes, compile, &round);
    pthread_attr_destroy(&attributes);
    return is_started;
}

}  // namespace

void add_all(Engine& engine, Slice<NewFilter> filters) {
    Round rounds[2];
    Round *present = &rounds[0], *next = &rounds[1];
    present->take(filters), present->compile();
    for (; !present->empty(); std::swap(present, next)) {
        next->take(filters);
        pthread_t thread;
        bool has_thread = !next->empty() && start_compiling(*next, thread);
        present->add_to(engine);
        if (has_thread) pthread_join(thread, nullptr);
        else next->compile();
    }
}

}  // namespace xpush::matching
