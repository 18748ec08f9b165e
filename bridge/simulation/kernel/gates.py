"""How one step reaches the gates: failures and repairs climb, then activation descends.

One queue serves both. A node's key is its index on the way up, and counts back from twice the number of nodes on the
way down, so each node is looked at after all that it depends on.
"""

from __future__ import annotations

from bridge.simulation.kernel.event_queue import schedule, update_speed
from bridge.simulation.kernel.memory import (
    Sim,
    claim_at,
    compiled,
    dependency_at,
    inlined,
    inspection_at,
    item_at,
    job_of,
    link_at,
    node_at,
    queue_at,
    renewal_at,
    waiting_at,
    watch_at,
)
from bridge.simulation.kernel.variates import uniform
from bridge.simulation.layout import (
    ALARMS,
    COSTS,
    EVENT,
    IDLE,
    LOADS,
    NONE,
    NOT,
    PAND,
    POR,
    SAND,
    SPARE,
    STARTS,
    TRIGGERS,
    UNDER_WAY,
    VOTE,
    WAITING,
)


@inlined
def _push(sim: Sim, key: int) -> None:
    job, row = job_of(sim), int(sim.queue_length)
    sim.queue_length += 1
    while row > 0 and queue_at(job, (row - 1) >> 1).value > key:
        queue_at(job, row).value = queue_at(job, (row - 1) >> 1).value
        row = (row - 1) >> 1
    queue_at(job, row).value = key


@inlined
def _pop(sim: Sim) -> int:
    job = job_of(sim)
    sim.queue_length -= 1
    first: int = queue_at(job, 0).value
    last = queue_at(job, sim.queue_length).value
    row, child = 0, 1
    while child < sim.queue_length:
        if child + 1 < sim.queue_length and queue_at(job, child + 1).value < queue_at(job, child).value:
            child += 1
        if queue_at(job, child).value >= last:
            break
        queue_at(job, row).value = queue_at(job, child).value
        row, child = child, 2 * child + 1
    queue_at(job, row).value = last
    return first


@inlined
def review(sim: Sim, index: int) -> None:
    """Have this step find out whether a node is down."""
    node = node_at(sim, index)
    if not node.queued:
        node.queued = True
        _push(sim, index)


@compiled
def review_activity(sim: Sim, index: int) -> None:
    node = node_at(sim, index)
    if not node.waking:
        node.waking = True
        _push(sim, 2 * sim.node_count - index)


@compiled
def make_due(sim: Sim, index: int) -> None:
    """Add a dependent or `prob=` failure to those that wait for their step."""
    item = item_at(sim, index)
    item.status = WAITING
    if not item.listed:
        item.listed = True
        waiting_at(sim, sim.waiting_count).value = index
        sim.waiting_count += 1


@compiled
def release(sim: Sim, index: int) -> None:
    item = item_at(sim, index)
    if item.status == UNDER_WAY:
        node_at(sim, item.node).forced -= 1
        review(sim, item.node)
    item.status = IDLE


@compiled
def call_renewal(sim: Sim, index: int) -> None:
    renewal = renewal_at(sim, index)
    if renewal.last_start != sim.now:
        schedule(sim, renewal.start_clock, sim.now)


@compiled
def _notify(sim: Sim, row: int, down: bool) -> None:
    watch = watch_at(sim, row)
    if watch.kind == TRIGGERS:
        dependency = dependency_at(sim, watch.index)
        if not down:
            for item in range(dependency.first_item, dependency.end_item):
                release(sim, item)
        elif not sim.probing and (dependency.probability >= 1 or uniform(job_of(sim)) < dependency.probability):
            for item in range(dependency.first_item, dependency.end_item):
                make_due(sim, item)
    elif sim.probing:
        return
    elif watch.kind == LOADS:
        update_speed(sim, watch.index)
    elif watch.kind == COSTS:
        sim.failure_cost += watch.per_failure if down else 0.0
        sim.costly_down += 1 if down else -1
        change = watch.per_time if down else -watch.per_time
        sim.cost_rate = max(sim.cost_rate + change, 0.0) if sim.costly_down else 0.0
    elif down and watch.kind == STARTS:
        call_renewal(sim, watch.index)
    elif down and watch.kind == ALARMS:
        inspection_at(sim, watch.index).alarm = True


@compiled
def publish(sim: Sim, index: int) -> None:
    """Let all that follow a node know if it has gone down or come up."""
    node = node_at(sim, index)
    down = node.own != 0 or node.forced > 0
    if down == node.down:
        return
    node.down = down
    sim.guards_stale = True
    if down and not sim.replaying:
        node.since = sim.step
    if down and index == sim.target:
        sim.failures += 1
        sim.first_failures += 0 if sim.has_failed else 1
        sim.has_failed = True
    for link in range(node.first_parent, node.end_parent):
        parent = link_at(sim, link).value
        gate = node_at(sim, parent)
        gate.down_inputs += 2 * int(down) - 1
        if gate.kind != VOTE or (gate.down_inputs >= gate.threshold) != gate.own:
            review(sim, parent)
    for row in range(node.first_watch, node.end_watch):
        _notify(sim, row, down)
    job_of(sim).work += 1 + ((node.end_parent - node.first_parent + node.end_watch - node.first_watch) >> 2)


@inlined
def _can_use(sim: Sim, index: int, link: int) -> bool:
    spare = node_at(sim, link_at(sim, link).value)
    free = spare.owners == 0 and (spare.holder == NONE or spare.holder == index)
    return bool(not spare.down and (free or link == node_at(sim, index).first_input))


@inlined
def wanted_input(sim: Sim, index: int) -> int:
    """The link to the leftmost input that a spare gate could use."""
    gate = node_at(sim, index)
    for link in range(gate.first_input, gate.end_input):
        if _can_use(sim, index, link):
            return link
    return NONE


@inlined
def _review_rivals(sim: Sim, index: int, link: int) -> None:
    spare = node_at(sim, link_at(sim, link).value)
    if not spare.down:
        for row in range(spare.first_parent, spare.end_parent):
            rival = link_at(sim, row).value
            if rival != index and node_at(sim, rival).kind == SPARE:
                review(sim, rival)


@inlined
def _hand_over(sim: Sim, link: int, holder: int, index: int) -> None:
    spare = node_at(sim, link_at(sim, link).value)
    if spare.shared and link != node_at(sim, index).first_input:
        spare.holder = holder
        _review_rivals(sim, index, link)


@compiled
def use_input(sim: Sim, index: int, link: int) -> None:
    gate = node_at(sim, index)
    if link == gate.using or sim.replaying:  # a spare that another gate holds is a cause outside any cycle
        return
    if gate.using != NONE:
        _hand_over(sim, gate.using, NONE, index)
    gate.using = link
    if link != NONE:
        _hand_over(sim, link, index, index)
    if gate.wakes:
        review_activity(sim, index)


@inlined
def _must_wait_to_claim(sim: Sim, index: int, link: int) -> bool:
    """Without repair the queue lets the lower gate go first, so only an equal one is a rival."""
    wanted = link_at(sim, link).value
    spare = node_at(sim, wanted)
    if not spare.shared or link == node_at(sim, index).first_input:
        return False
    if sim.repairable or sim.claim_count > 0:
        return True
    for row in range(spare.first_parent, spare.end_parent):
        other = link_at(sim, row).value
        rival = node_at(sim, other)
        if other != index and rival.kind == SPARE and rival.height == node_at(sim, index).height:
            its_link = wanted_input(sim, other)
            if its_link != NONE and link_at(sim, its_link).value == wanted:
                return True
    return False


@inlined
def _judge_spare(sim: Sim, index: int) -> None:
    gate = node_at(sim, index)
    link = wanted_input(sim, index)
    if sim.repairable and not gate.active:
        gate.own = link == NONE
        link = NONE
    elif link != NONE and link != gate.using and _must_wait_to_claim(sim, index, link):
        if not gate.claiming:
            gate.claiming = True
            claim_at(sim, sim.claim_count).value = index
            sim.claim_count += 1
        # A gate that is down stays so until it has won the spare, unless it has another to itself.
        for other in range(link, gate.end_input):
            spare = node_at(sim, link_at(sim, other).value)
            gate.own = gate.own != 0 and (spare.down != 0 or spare.shared != 0)
        link = gate.using
        if link != NONE and not _can_use(sim, index, link):
            link = NONE
    else:
        gate.own = link == NONE
    use_input(sim, index, link)


@compiled
def _judge_by_order(sim: Sim, index: int) -> None:
    """A PAND, a POR or a `sand`."""
    gate = node_at(sim, index)
    first = node_at(sim, link_at(sim, gate.first_input).value)
    gate.own = gate.down_inputs == gate.end_input - gate.first_input
    if gate.kind == SAND:
        gate.reach = gate.first_input + 1
        while gate.reach < gate.end_input and node_at(sim, link_at(sim, gate.reach - 1).value).down:
            gate.reach += 1
        if gate.wakes and not sim.replaying:
            review_activity(sim, index)
    elif gate.kind == POR:
        if first.down and first.since != gate.judged:
            gate.judged, gate.in_order = first.since, True
            for link in range(gate.first_input + 1, gate.end_input):
                other = node_at(sim, link_at(sim, link).value)
                if other.down and (other.since < first.since or not gate.inclusive):
                    gate.in_order = False
        gate.own = first.down & gate.in_order
    elif gate.own:
        for link in range(gate.first_input + 1, gate.end_input):
            lead = node_at(sim, link_at(sim, link).value).since - node_at(sim, link_at(sim, link - 1).value).since
            if lead < 0 or (lead == 0 and not gate.inclusive):
                gate.own = False


@compiled
def _pass_activity(sim: Sim, index: int) -> None:
    node = node_at(sim, index)
    active = node.always_active != 0 or node.users > 0
    if active != node.active:
        node.active = active
        if node.kind == EVENT:
            update_speed(sim, index)
        elif node.kind == SPARE:
            review(sim, index)
        if node.lends:
            node_at(sim, link_at(sim, node.first_input).value).owners += 1 if active else -1
            _review_rivals(sim, index, node.first_input)
    if not node.wakes:
        return
    first, end = node.first_input, node.end_input
    if not active or (node.kind == SPARE and node.using == NONE):
        end = first
    elif node.kind == SPARE:
        first, end = node.using, node.using + 1
    elif node.kind == SAND:
        end = node.reach
    for link in range(node.first_input, node.end_input):
        change = int(first <= link < end) - int(node.first_granted <= link < node.end_granted)
        if change > 0 or (change < 0 and sim.repairable):
            node_at(sim, link_at(sim, link).value).users += change
            review_activity(sim, link_at(sim, link).value)
    node.first_granted, node.end_granted = first, end


@compiled
def propagate(sim: Sim) -> None:
    while sim.queue_length > 0:
        index = _pop(sim)
        job_of(sim).work += 1
        if index >= sim.node_count:
            index = 2 * sim.node_count - index
            node_at(sim, index).waking = False
            _pass_activity(sim, index)
            continue
        node = node_at(sim, index)
        node.queued = False
        if node.kind == VOTE:
            node.own = node.down_inputs >= node.threshold
        elif node.kind == SPARE:
            _judge_spare(sim, index)
        elif node.kind == PAND or node.kind == POR or node.kind == SAND:
            _judge_by_order(sim, index)
        elif node.kind != EVENT and sim.negating:
            node.own = node.down_inputs == 0 if node.kind == NOT else node.down_inputs & 1 == 1
        publish(sim, index)
