#include "broker/matching/loading.h"

#include <pthread.h>

#include <condition_variable>
#include <mutex>

namespace xpush::matching {
namespace {

// A round's filters take some 40 bytes of its arenas for each byte of their texts.
constexpr size_t kRoundText = 12 << 10, kRoundArena = 512 << 10;
constexpr uint32_t kRoundFilters = 64;
// So many rounds can wait to be added: a few milliseconds' work, or about one turn on a busy core.
constexpr uint32_t kRounds = 16;
constexpr size_t kPrefetchedBytes = 3 << 10;  // The condition of a rule of five tests.
// Fewer are added sooner than the pages of all the rounds could be had from the system.
constexpr uint32_t kFewestForAThread = 4096;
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
        trees_.clear(), conditions_.clear();
        for (uint32_t at = 0; at < filters_.size; ++at) {
            const FilterSource& source = filters_[at].source;
            compiled_[at] = {};
            try {
                starts_[at] = static_cast<const char*>(conditions_.allocate(0));
                if (source.scope) compiled_[at] = compile_filter(source, trees_, conditions_);
            } catch (...) {
            }
        }
    }

    void add_to(Engine& engine) noexcept {
        for (uint32_t at = 0; at < filters_.size; ++at) {
            if (at + 1 < filters_.size) expect(at + 1);
            try {
                if (compiled_[at].expression.expr)
                    filters_[at].subscriber = engine.add(compiled_[at], filters_[at].owner);
            } catch (...) {
            }
        }
    }

private:
    // Another core has written it, and each line would be a miss in the cache.
    void expect(uint32_t at) const {
        Text text = filters_[at].source.text.substr(0, kPrefetchedBytes);
        for (size_t offset = 0; offset < text.size(); offset += 64) prefetch(text.data() + offset);
        for (size_t offset = 0; offset < kPrefetchedBytes; offset += 64)
            prefetch(starts_[at] + offset);
        prefetch(compiled_[at].expression.expr);
    }

    Slice<NewFilter> filters_;
    Arena trees_{kRoundArena}, conditions_{kRoundArena};
    std::vector<const char*> starts_{kRoundFilters};  // Of each filter's part of `conditions_`.
    std::vector<CompiledFilter> compiled_{kRoundFilters};
};

// A ring of rounds between the thread that compiles and the one that adds.
class Pipeline {
public:
    explicit Pipeline(Slice<NewFilter> filters) : remaining_(filters) {}

    void run(Engine& engine) {
        pthread_t thread;
        if (remaining_.size >= kFewestForAThread && start(thread)) {
            add_rounds(engine);
            pthread_join(thread, nullptr);
            return;
        }
        for (Round& round = rounds_[0]; !remaining_.empty(); round.add_to(engine))
            round.take(remaining_), round.compile();
    }

private:
    // False if no thread can be started.
    bool start(pthread_t& thread) {
        auto work = [](void* self) -> void* {
            return static_cast<Pipeline*>(self)->compile_rounds(), nullptr;
        };
        pthread_attr_t attributes;
        if (pthread_attr_init(&attributes)) return false;
        bool is_started = !pthread_attr_setstacksize(&attributes, kStackBytes) &&
                          !pthread_create(&thread, &attributes, work, this);
        pthread_attr_destroy(&attributes);
        return is_started;
    }

    // The last round is empty. Waking a thread is slow, so a full ring is left to drain by half.
    void compile_rounds() {
        for (bool is_last = false; !is_last;) {
            Round& round = rounds_[compiled_ % kRounds];
            round.take(remaining_), round.compile();
            is_last = round.empty();
            std::unique_lock lock(mutex_);
            ++compiled_, changed_.notify_one();
            if (compiled_ - added_ == kRounds && !is_last)
                changed_.wait(lock, [&] { return compiled_ - added_ <= kRounds / 2; });
        }
    }

    void add_rounds(Engine& engine) {
        for (std::unique_lock lock(mutex_);;) {
            changed_.wait(lock, [&] { return added_ < compiled_; });
            Round& round = rounds_[added_ % kRounds];
            if (round.empty()) return;
            lock.unlock();
            round.add_to(engine);
            lock.lock();
            if (compiled_ - ++added_ == kRounds / 2) changed_.notify_one();
        }
    }

    Slice<NewFilter> remaining_;
    std::vector<Round> rounds_{kRounds};
    std::mutex mutex_;
    std::condition_variable changed_;
    size_t compiled_ = 0, added_ = 0;  // Rounds.
};

}  // namespace

void add_all(Engine& engine, Slice<NewFilter> filters) { Pipeline(filters).run(engine); }

}  // namespace xpush::matching
