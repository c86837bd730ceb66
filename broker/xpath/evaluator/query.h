// One expression with an evaluator of its own.
#pragma once

#include "broker/xpath/evaluator/evaluator.h"

namespace xpush {

class Query {
public:
    Query(const Expr* typed, double seconds, size_t memory)
        : expr_(graph_.intern(typed)), seconds_(seconds) {
        budget_.memory = memory;
    }
    ~Query() { graph_.release(expr_); }

    void load(const tape::View& view, const RecordInfo& record) {
        document_.load(view);
        document_.record = record;
        evaluator_.begin_message();
    }
    // Each call has the whole budget.
    Evaluation evaluate(uint32_t node) {
        budget_.start(seconds_);
        return evaluator_.evaluate(expr_, node);
    }
    // With the indexes that the message may have needed.
    size_t bytes() const {
        return evaluator_.bytes() + 8 * size_t{document_.count} + 64 * names_.size();
    }

private:
    Names names_;
    Graph graph_{names_};
    Document document_{names_};
    Budget budget_;
    Evaluator evaluator_{graph_, document_, budget_};
    const Expr* expr_;
    double seconds_;
};

}  // namespace xpush
