// A field is what many filters test at one place below a node: a path, and a value at its end.
// It is read once for that node, into the atoms or the numbers that blocks then look up.
#pragma once

#include "broker/matching/predicates/atoms.h"
#include "broker/matching/predicates/range_list.h"

namespace xpush::matching {

// It has no padding, so its bytes can be hashed.
struct FieldKey {
    enum class Use : uint64_t { Presence, Atoms, Ranges };

    Path* path;  // Null for the node itself.
    // A start of `path` that some filters go down only once for several tests, as in `a[b and c]`.
    // They may be tested as `a/b and a/c` for as long as there is just one `a`.
    Path* via;
    Value* value;
    Use use;
};

struct Field {
    FieldKey key;
    ValueIndex* index = nullptr;
    uint32_t references = 0;

    // What it holds at the node `base`, in the message with this serial.
    uint32_t base = 0;
    uint64_t serial = 0;
    bool has_keys = false;
    bool is_unknown = false;     // Reading it raised an error, or took too long.
    bool is_repeated = false;    // `via` reaches several nodes.
    bool is_plain = false;       // It is neither, and its keys satisfy at most one atom.
    Atom* only_atom = nullptr;   // If it is plain.
    double least = 0, most = 0;  // NaN if it has no number.
    // Each number or span, by its low end, with the highest end so far. Empty if there is just one.
    Array<Range> numbers;
    Array<Atom*> atoms;  // For each key, the atoms that it satisfies and then null.
    Usage usage;

    bool overlaps(Range range) const;
};

class Fields {
public:
    Fields(Context& context, Meter& meter, Atoms& atoms)
        : context_(context), meter_(meter), atoms_(atoms) {}
    ~Fields();

    Field* acquire(const FieldKey& key);
    void release(Field* field);

    bool is_read(const Field& field, uint32_t base) const {
        return field.serial == context_.document.serial && field.base == base;
    }
    // Returns the seconds that the owner of the field's value must pay for.
    double read(Field& field, uint32_t base);

private:
    bool take_keys(Field& field, uint32_t node);
    void take_atoms(Field& field, const Key& key);
    static void order_numbers(Field& field);

    Context& context_;
    Meter& meter_;
    Atoms& atoms_;
    HashSet<Field> set_{16};
    uint32_t readings_ = 0;
    bool has_plain_key_ = false;  // In this reading, some key has satisfied no atom.
};

}  // namespace xpush::matching
