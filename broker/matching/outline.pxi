# Reads compiled filters into the classes of outline.py.

from broker.matching.outline import Branch, FilterPlan, Trigger, ValueTest

cdef tuple VIEW_NAMES = ("normalize-space", "lower-case", "upper-case")  # By their bits.


cdef object plan_of(matching.Engine* engine, uint32_t subscriber, Prefixes prefixes):
    cdef matching.Description description = engine.describe(subscriber)
    cdef matching.Parts* parts = &engine.context.parts
    cdef const matching.PathNode* node
    cdef list triggers = [], computed = [], path
    cdef size_t at
    if not description.exists:
        return None
    for at in range(description.triggers.size()):
        node, path = description.triggers[at].node, []
        while node.parent:
            path.append(None if node.is_any_depth else step_of(node.test, parts))
            node = node.parent
        path.reverse()
        op = description.triggers[at].test
        triggers.append(Trigger(path, test_of(op, parts, &prefixes.scope) if op.words else None))
    for at in range(description.computed.size()):
        computed.append(spelling_of(description.computed[at], parts, &prefixes.scope))
    return FilterPlan(
        triggers, description.is_whole, description.is_shared, description.tests_values, computed
    )


cdef object step_of(native.NameTest test, matching.Parts* parts):
    return NodeTest(*fields_of(parts.names.describe(test)))


cdef str spelling_of(const Expr* expr, matching.Parts* parts, native.Scope* scope):
    cdef native.string text = native.spelled(expr, scope, &parts.names)
    return decoded(Text(text.data(), text.size()))


cdef object end_of(double end, bint is_rank):
    if end == INFINITY or end == -INFINITY:
        return None
    return matching.text_of_rank(end).decode() if is_rank else end


cdef object test_of(matching.Op op, matching.Parts* parts, native.Scope* scope):
    cdef matching.Recipe* recipe = &parts.value_at(op.value()).recipe
    cdef Text text
    subject = spelling_of(recipe.expr, parts, scope) if recipe.expr else "."
    for bit, name in enumerate(VIEW_NAMES):
        if recipe.view >> bit & 1:
            subject = f"{name}({subject})"
    reading = READING_NAMES[<int>recipe.reading]
    if reading.startswith("xs:"):
        subject = f"{reading}({subject})"
    relation = RELATION_NAMES[<int>op.relation()]
    if relation == "true":
        return ValueTest(subject, relation)
    if relation != "within":
        # A pattern's source starts with a byte for its flags.
        return ValueTest(subject, relation, decoded(op.text())[relation == "matches":])
    low, high = end_of(op.low(), recipe.is_rank), end_of(op.high(), recipe.is_rank)
    is_moment = reading != "number" or subject.startswith("xs:date")
    return ValueTest(subject, relation, "", low, high, is_moment)


cdef list skeleton_of(matching.Op op, matching.Parts* parts):
    cdef list skeleton = []
    cdef matching.Recipe* recipe
    cdef matching.Op part
    if op.kind() == native.ConditionKind.Test:
        recipe = &parts.value_at(op.value()).recipe
        if not recipe.expr:
            skeleton.append(test_of(op, parts, NULL))
        return below(recipe.span_path, skeleton, parts) if recipe.span_path else skeleton
    part = op.part()
    while part.words != op.next().words:
        skeleton += skeleton_of(part, parts)
        part = part.next()
    if op.kind() == native.ConditionKind.Some:
        return below(parts.path_at(op.path()), skeleton, parts)
    return skeleton


cdef list below(matching.Path* path, list skeleton, matching.Parts* parts):
    cdef uint32_t at
    for at in reversed(range(path.length)):
        skeleton = [Branch(step_of(path.steps()[at], parts), skeleton)]
    return [Branch(None, skeleton)] if path.descends else skeleton
