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

Motors::Motors(Body& body, nb::handle limits) : parent(body.nv, -1), rate(body.nv), gravity(body.nv), body(body), column(body.nv) {
    for (nb::handle reference : limits[0]) torques.push_back({nb::borrow(reference)});
    for (nb::handle reference : limits[1]) rates.push_back({nb::borrow(reference)});
    const Array effort = per_joint(nb::object(limits[2]), body.nv, nb::none());
    rated.assign(effort.data(), effort.data() + body.nv);
    const auto entry = [&](const char* list, int joint) { return nb::cast<int>(body.own.model.attr(list)[nb::int_(joint)]); };
    std::vector<int> last(body.own.joints, -1);
    for (int joint = 1; joint < body.own.joints; ++joint) {
        last[joint] = last[entry("parents", joint)];
        for (int k = 0; k < entry("nvs", joint); ++k) {
            const int j = entry("idx_vs", joint) + k;
            column[j] = entry("idx_vExtendeds", joint) + k;
            parent[j] = std::exchange(last[joint], j);
        }
    }
}

void Motors::update() {
    const int nv = body.nv, first = body.base;
    const auto narrow = [&](std::vector<Term>& terms, auto read) {
        for (Term& term : terms) {
            const nb::object alive = term.reference();
            if (!alive.is_none() && nb::bool_(term.settings.open(alive).get(SOT_NAME("active")))) read(term.settings);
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
    stand();
}

// A leg does not swing its foot but the robot, of which each closed contact has an even share.
void Motors::stand() {
    stance.assign(body.nv, 0);
    for (auto* values : {&load, &carried, &lever}) values->assign(body.nv, 0.0);
    const auto closed = std::count_if(body.contacts.begin(), body.contacts.end(), [](const Contact& c) { return c.touching() && c.bearing(); });
    // The joints of a loop share their load, so gravity on the open tree says nothing about one of them.
    const auto tie = [&](const Contact& contact) {
        for (const Frame* end : {&contact.frame, &contact.other})
            for (std::size_t k = shared_columns(contact.frame, contact.other); k < end->variables.size(); ++k) stance[end->variables[k]] = 1;
    };
    for (const Contact& loop : body.loops) tie(loop);
    for (const Relation& relation : body.relations)
        for (int j = 0; j < body.nv; ++j) stance[j] |= relation.first[j] != 0 || relation.second[j] != 0;
    for (const Contact& contact : body.contacts) {
        if (contact.touching()) tie(contact);
        if (!contact.touching() || !contact.bearing()) continue;
        const Vector point = body.own.place(contact.frame).origin, centre = Vector::at(body.own.centre) - point;
        body.own.each_column(contact.frame, 0, point, [&](int j, Vector speed, Vector turn) {
            if (!body.base) return;
            // Over a point, the joint moves the robot as it would the foot. Over a flat foot it tips the centre of mass,
            // unless the joints above it undo that.
            const double reach = contact.size == 6 ? length(speed + cross(turn, centre)) : length(speed);
            load[j] -= body.mass / closed * dot(body.lift(), speed);
            carried[j] += body.mass / closed * std::min(dot(speed, speed), reach * reach);
            if (contact.size == 6 && body.base == 6) {
                double turned = 0;  // the robot's inertia about the joint's axis
                for (int k = 3; k < 6; ++k) turned += dot(spin(k), turn) * dot(Vector::at(body.centroidal + 6 * k + 3), turn);
                carried[j] = std::max(carried[j], turned / closed - body.inertia[std::size_t(j) * body.nv + j]);
            }
            lever[j] = std::max(lever[j], reach);
        });
    }
}

double Motors::braking(int j) const {
    const auto spare = [&](int i) {
        const double least = lower[i] > -HUGE_VAL ? lower[i] : -rated[i], most = upper[i] < HUGE_VAL ? upper[i] : rated[i];
        const double held = gravity[i] + load[i];
        return std::max(std::min(most - held, held - least), least_spare * (most - least) / 2);
    };
    const double *inertia = body.inertia + std::size_t(j) * body.nv, own = j < body.base ? 0 : spare(j);
    if (!(own > 0 && own < HUGE_VAL && inertia[j] > 0)) return unknown_braking;
    double most = own / (inertia[j] + carried[j]);
    // The joints that carry this one bear its reaction.
    for (int i = parent[j]; i >= body.base; i = parent[i])
        if (const double left = spare(i); left > 0 && most * std::abs(inertia[i]) > left) most = left / std::abs(inertia[i]);
    // The ground only pushes, so a leg stops the robot no faster than gravity does.
    if (const double pull = length(body.lift()); pull > 0 && most * lever[j] > pull) most = pull / lever[j];
    return counted * most;
}

}  // namespace sot
