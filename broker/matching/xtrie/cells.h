// The paper's array B, of rows by levels, kept as just the cells that are set.
//
// The paper clears a whole column at each end tag. Here the cells of a level are chained, so an end
// tag costs as much as was set within its element, and most cost nothing.
#pragma once

#include "broker/native/array.h"

namespace xpush::matching::xtrie {

// A matching of `row` at the open element of `level`. Cells are numbered from 1, and 0 is none.
struct Cell {
    uint32_t row;
    uint16_t level;
    bool is_due;  // Not a matching but a note, for the end tag, that the whole row has matched.
    uint32_t awaited;         // The child row that must match next, or 0.
    uint32_t after;           // The first node at which that branch may start.
    uint32_t earlier, later;  // In the queue of the awaited row.
    uint32_t next_in_bucket;
    uint32_t next_at_level;  // Or among the unused.
};

struct Queue {
    uint32_t first, last;
};

class Cells {
public:
    void begin(uint32_t levels) {
        if (count_ || cells_.empty() || cells_.size() > kKeptCells) {
            cells_.reset(), buckets_.reset(), last_at_.clear();
            cells_.resize(1), buckets_.resize(1 << kFirstBits);
            shift_ = 32 - kFirstBits;
            count_ = unused_ = 0;
        }
        if (last_at_.size() < levels) last_at_.resize(levels);
    }

    Cell& operator[](uint32_t number) const { return cells_[number]; }
    size_t size() const { return count_; }
    uint32_t last_at(uint32_t level) const { return last_at_[level]; }

    uint32_t find(uint32_t row, uint32_t level) const {
        uint32_t number = bucket(row, level);
        while (number && (cells_[number].row != row || cells_[number].level != level))
            number = cells_[number].next_in_bucket;
        return number;
    }

    uint32_t make(uint32_t row, uint16_t level, bool is_due) {
        uint32_t number = unused_;
        if (number) {
            unused_ = cells_[number].next_at_level;
        } else {
            if (cells_.size() == buckets_.size()) double_buckets();
            number = cells_.extend(1) - cells_.data();
        }
        cells_[number] = {
            row, level, is_due, 0, 0, 0, 0, 0, std::exchange(last_at_[level], number)};
        ++count_;
        put_in_bucket(number);
        return number;
    }

    void drop_last_at(uint32_t level) {
        uint32_t number = last_at_[level];
        Cell& cell = cells_[number];
        if (!cell.is_due) {
            uint32_t* link = &bucket(cell.row, level);
            while (*link != number) link = &cells_[*link].next_in_bucket;
            *link = cell.next_in_bucket;
        }
        last_at_[level] = std::exchange(cell.next_at_level, std::exchange(unused_, number));
        --count_;
    }

    void enqueue(Queue& queue, uint32_t number) {
        cells_[number].earlier = queue.last, cells_[number].later = 0;
        (queue.last ? cells_[queue.last].later : queue.first) = number;
        queue.last = number;
    }

    void dequeue(Queue& queue, uint32_t number) {
        uint32_t earlier = cells_[number].earlier, later = cells_[number].later;
        (earlier ? cells_[earlier].later : queue.first) = later;
        (later ? cells_[later].earlier : queue.last) = earlier;
    }

private:
    static constexpr uint32_t kFirstBits = 8;
    static constexpr uint32_t kKeptCells = 1 << 16;  // If there are more, the next walk frees them.

    uint32_t& bucket(uint32_t row, uint32_t level) const {
        return buckets_[(row * 0x9E3779B1u + level * 0x85EBCA6Bu) >> shift_];
    }
    void put_in_bucket(uint32_t number) {
        Cell& cell = cells_[number];
        if (!cell.is_due) cell.next_in_bucket = std::exchange(bucket(cell.row, cell.level), number);
    }
    // No cell is unused when this is called.
    __attribute__((noinline)) void double_buckets() {
        uint32_t size = 2 * buckets_.size();
        buckets_.clear(), buckets_.resize(size);
        --shift_;
        for (uint32_t number = 1; number < cells_.size(); ++number) put_in_bucket(number);
    }

    Array<Cell> cells_;
    Array<uint32_t> buckets_, last_at_;
    uint32_t shift_ = 0, unused_ = 0, count_ = 0;
};

}  // namespace xpush::matching::xtrie
