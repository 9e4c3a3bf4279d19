#include "motors.hpp"

#include "constraints/native/ranges.hpp"

namespace sot {

using namespace python;

namespace {

// A stop counts on half of what there is. The rest is for the other joints' stops, and for the pose that changes on the way.
constexpr double counted = 0.5;
// A joint that gravity leaves less than this share of its limit must still be allowed to move.
constexpr double least_spare = 0.1;
// In rad/s² or m/s², where there is no torque to go by.
constexpr double unknown_braking = 10;

}  // namespace

Motors::Motors(Body& body, nb::handle limits)
    : parent(body.nv, -1), carrier(body.nv), rate(body.nv), gravity(body.nv), body(body), column(body.nv), carried(body.nv) {
    for (nb::handle reference : limits[0]) torques.push_back({nb::borrow(reference)});
    for (nb::handle reference : limits[1]) rates.push_back({nb::borrow(reference)});
    const Array effort = per_joint(nb::object(limits[2]), body.nv, nb::none());
    rated.assign(effort.data(), effort.data() + body.nv);
    const auto entry = [&](const char* list, int joint) { return nb::cast<int>(body.own.model.attr(list)[nb::int_(joint)]); };
    const char* columns = nb::hasattr(body.own.model, "idx_vExtendeds") ? "idx_vExtendeds" : "idx_vs";  // the second in Pinocchio 3.4
    std::vector<int> last(body.own.joints, -1);
    for (int joint = 1; joint < body.own.joints; ++joint) {
        last[joint] = last[entry("parents", joint)];
        for (int k = 0; k < entry("nvs", joint); ++k) {
            const int j = entry("idx_vs", joint) + k;
            column[j] = entry(columns, joint) + k;
            carrier[j] = body.robot.coordinate[j] < 0 ? j - k + entry("nvs", joint) - 1 : j;
            parent[j] = std::exchange(last[joint], j);
        }
    }
}

void Motors::weigh() {
    const int nv = body.nv, first = body.base;
    const auto narrow = [&](std::vector<Term>& terms, auto read) {
        for (Term& term : terms) {
            const nb::object alive = term.reference();
            if (!alive.is_none() && truth(term.settings.open(alive).get(SOT_NAME("active")))) read(term.settings);
        }
    };
    lower.assign(nv, -HUGE_VAL), upper.assign(nv, HUGE_VAL), rate.assign(nv, HUGE_VAL);
    narrow(torques, [&](Attributes& term) {
        const Array least = per_joint(SOT_SETTING(term, "lower"), nv - first, term), most = per_joint(SOT_SETTING(term, "upper"), nv - first, term);
        for (int j = first; j < nv; ++j) lower[j] = std::max(lower[j], least[j - first]), upper[j] = std::min(upper[j], most[j - first]);
    });
    narrow(rates, [&](Attributes& term) {
        const Array most = per_joint(SOT_SETTING(term, "limit"), nv - first, term);
        for (int j = first; j < nv; ++j)
            if (most[j - first] > 0) rate[j] = std::min(rate[j], most[j - first]);
    });
    const Vector lift = body.lift();
    for (int j = 0; j < nv; ++j) gravity[j] = dot(lift, momentum(j));
    for (const Load& known : body.passive.loads)
        body.own.each_column(known.frame, 0, body.own.place(known.frame).origin,
                             [&](int j, Vector speed, Vector turn) { gravity[j] -= dot(speed, known.force) + dot(turn, known.moment); });
    closed.assign(nv, 0), joined.assign(nv, 0);
    presses.clear(), links.clear();
    for (const auto* list : {&body.contacts, &body.loops})
        for (const Contact& contact : *list)
            if (contact.touching()) join(contact);
    for (const Relation& relation : body.relations)
        for (int j = 0; j < body.nv; ++j) closed[j] |= relation.first[j] != 0 || relation.second[j] != 0;
}

void Motors::join(const Contact& contact) {
    const std::vector<int>&one = contact.frame.variables, &two = contact.other.variables;
    const auto apart = std::mismatch(one.begin(), one.end(), two.begin(), two.end());
    const auto driven = [&](int j) { return j < body.base || lower[j] < upper[j]; };
    const auto mark = [&](std::vector<std::uint8_t>& marks) {
        for (auto j = apart.first; j != one.end(); ++j) marks[*j] = 1;
        for (auto j = apart.second; j != two.end(); ++j) marks[*j] = 1;
    };
    if (contact.kind == Kind::loop || contact.bearing()) return mark(closed);
    if (!std::all_of(apart.first, one.end(), driven) || !std::all_of(apart.second, two.end(), driven)) return mark(closed);
    if (contact.kind != Kind::sliding) mark(joined);
    const ContactNumbers& n = contact.numbers();
    const double least = n.share * (contact.kind == Kind::sliding ? std::min(std::max(n.force, n.min_force), n.max_force) : n.min_force);
    if (!(least > 0)) return;
    const bool flat = contact.kind == Kind::surface;
    const Vector force = least * (body.own.place(flat ? contact.frame : contact.other).rotation * n.chart.z);
    const std::size_t begin = links.size();
    for (const double side : {1, -1})
        body.own.each_column(side > 0 ? contact.frame : contact.other, 0, body.own.place(contact.frame).origin, [&](int j, Vector speed, Vector turn) {
            if (std::find(one.begin(), apart.first, j) != apart.first) return;  // it carries both
            links.push_back({j, side, speed, turn});
            gravity[j] -= side * dot(speed, force);
        });
    presses.push_back({force, flat ? 1.0 : -1.0, begin, links.size()});
}

void Motors::update() {
    weigh();
    stand();
    spare.assign(body.nv, 0.0);
    for (int j = body.base; j < body.nv; ++j) {
        const double least = lower[j] > -HUGE_VAL ? lower[j] : -rated[j], most = upper[j] < HUGE_VAL ? upper[j] : rated[j];
        const double held = gravity[j] + load[j];
        spare[j] = std::max(std::min(most - held, held - least), least_spare * (most - least) / 2);
    }
}

// A leg does not swing its foot but the robot, of which each contact that bears it has an even share.
void Motors::stand() {
    for (auto* values : {&load, &carried, &lever}) values->assign(body.nv, 0.0);
    const auto bears = [](const Contact& contact) { return contact.touching() && contact.bearing(); };
    const double feet = double(std::count_if(body.contacts.begin(), body.contacts.end(), bears));
    for (const Contact& contact : body.contacts) {
        if (!body.base || !bears(contact)) continue;
        const Vector point = body.own.place(contact.frame).origin, centre = Vector::at(body.own.centre) - point;
        body.own.each_column(contact.frame, body.base, point, [&](int j, Vector speed, Vector turn) {
            // Over a point, the joint moves the robot as it would the foot. Over a flat foot it turns the robot, and tips
            // the centre of mass unless the joints above it undo that.
            const bool flat = contact.size > 3;
            const double reach = length(flat ? speed + cross(turn, centre) : speed);
            double turned = 0;  // the robot's inertia about the joint's axis
            for (int k = 3; flat && k < body.base; ++k) turned += dot(spin(k), turn) * dot(Vector::at(body.centroidal + 6 * k + 3), turn);
            const double moved = body.mass * std::min(dot(speed, speed), reach * reach);
            carried[j] += std::max(moved / feet, turned / feet - body.inertia[std::size_t(j) * body.nv + j]);
            load[j] -= body.mass / feet * dot(body.lift(), speed);
            lever[j] = std::max(lever[j], reach);
        });
    }
}

double Motors::braking(int j) const {
    const double* inertia = body.inertia + std::size_t(j) * body.nv;
    if (!(spare[j] > 0 && spare[j] < HUGE_VAL && inertia[j] > 0)) return unknown_braking;
    double most = spare[j] / (inertia[j] + carried[j]);
    // The joints that carry this one bear its reaction.
    for (int i = parent[j]; i >= body.base; i = parent[i])
        if (spare[i] > 0 && most * std::abs(inertia[i]) > spare[i]) most = spare[i] / std::abs(inertia[i]);
    // The ground only pushes, so a leg stops the robot no faster than gravity does.
    if (const double pull = stands(j) ? length(body.lift()) : 0; pull > 0) most = std::min(most, pull / lever[j]);
    return counted * most;
}

double Motors::jerk(int j) const {
    if (rates.empty() || j < body.base) return HUGE_VAL;
    const double* inertia = body.inertia + std::size_t(j) * body.nv;
    double most = HUGE_VAL;
    for (int i = body.base; i < body.nv; ++i) most = std::min(most, rate[i] / (std::abs(inertia[i]) + (i == j ? carried[j] : 0)));
    return counted * most;
}

}  // namespace sot
