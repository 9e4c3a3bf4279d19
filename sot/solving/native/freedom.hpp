// A feasible point and the freedom left around it: x = origin + basis z.
//
// One table holds the basis and every row projected on it. Its line j is direction j, and its columns are
//
//     [ the variables | dense inequalities | dense equalities, lowest level first ]
//
// so a reflection that takes a direction away updates all of them at once, and the table narrows as levels finish.
// A row on one variable has no column of its own: it uses that variable's. A dormant row has none at all.
// What takes directions away is in reflections.cpp.
#pragma once

#include "record.hpp"

namespace sot {

// The values of a record's rows at one point. Neighbours in its matrix are quicker together, so ask for them in order.
class Values {
public:
    Values(const Record& record, const double* x) : record(record), x(x) {}
    SOT_INLINE double of(const Row& row) {
        if (row.stored < 0) return record.value(row, x);
        if (unsigned(row.stored - first) >= unsigned(count)) {
            first = row.stored;
            count = std::min(4, record.stored - first);
            dense::multiply(products, record.coefficients(row), record.stride, count, x, record.stride);
        }
        return row.factor * products[row.stored - first];
    }

private:
    const Record& record;
    const double* x;
    double products[4];  // of the stored rows from `first` on
    int first = 0, count = 0;
};

class Freedom {
public:
    // Gives every row a column, and leaves every constraint column without bounds. For the rows in `later`, which are
    // sorted and fill whole packs, it only keeps room.
    void arrange(const Record& record, const std::vector<int>& later);
    // Gives those their columns too, as if they had had them from the start. The equalities' columns move up for them.
    void admit(const Record& record, const std::vector<int>& later);
    // Starts at the point nearest zero within the variables' bounds, free in every variable that is not fixed.
    void start(const Record& record);

    // Row i of the record, applied to x, is gain(i) * value[column[i]].
    static double gain(const Row& row) { return row.unit >= 0 ? row.factor : row.norm; }
    SOT_INLINE double value_of(const Row& row, int i) const { return column[i] < 0 ? 0 : gain(row) * value[column[i]]; }
    static std::pair<double, double> interval(const Row& row) {
        const double g = gain(row);
        if (g == 1) return {row.lower, row.upper};
        return g > 0 ? std::pair(row.lower / g, row.upper / g) : std::pair(row.upper / g, row.lower / g);
    }

    // From now on the column stays in the interval or, if it is outside, gets no further from it.
    void bind(int c, std::pair<double, double> bounds) {
        low[c] = std::max(low[c], std::min(bounds.first, value[c]));
        high[c] = std::min(high[c], std::max(bounds.second, value[c]));
    }
    // Takes away the directions that move these columns by more than `threshold`. Returns how many. Spoils `columns`.
    int remove(std::vector<int>& columns, double threshold);
    // The first half of `remove`: turns the basis so that the columns are a triangle in its last lines, as far as they
    // are plainly independent. Nothing is taken away yet, and the next `remove` must be of the same columns.
    void align(std::vector<int>& columns);
    // Brings columns to their targets by the shortest step, and removes them. False unless they are plainly independent.
    bool settle(std::vector<int>& columns, const double* targets);
    // Works out the other columns from the variables at the start of `values`.
    void evaluate(const Record& record, double* values) const;
    // As `remove`, for one vector of the variables' space.
    bool remove_direction(const double* direction, double threshold);
    // Forgets the equality columns of these rows, and of all above them.
    void retire(Range rows);

    // The bounds on each constraint column's change; infinite where z cannot move it.
    // Leaves in `reach` the column's squared length, or as much of it as shows that it is above `rank_tolerance`.
    void room(double* lower, double* upper);
    bool moves(int c) const { return reach[c] > resolution * resolution; }  // as of `room`
    // Four neighbouring columns, each times its factor, as rows.
    void read_four(int first, const double* factors, double* out, int stride) const;
    void rates(const double* z, double* out) const;
    void center(double* z) const;

    double* line(int j) { return table.data() + std::size_t(j) * width; }
    const double* line(int j) const { return table.data() + std::size_t(j) * width; }
    const double* x() const { return value.data(); }

    // A column that z moves less than this cannot move. It is `rank_tolerance`, unless a level has shown otherwise.
    double resolution = rank_tolerance;
    int size = 0;         // directions left
    int variables = 0;    // columns of x, padded
    int constraints = 0;  // columns that can have bounds, padded
    int live = 0;         // columns still kept up to date
    int width = 0;
    std::vector<int> column;
    // The lines from `size` to `initial` were taken away, the newest first, each by the column in `pivots` or by -1.
    int initial = 0;
    int aligned = 0;  // so many lines before `size` have their pivots already
    std::vector<int> pivots;
    dense::Buffer value, low, high, reach;  // reach: see `room`
    std::vector<std::int64_t> ids;

private:
    bool covered_by(const std::vector<int>& columns);
    void eliminate(std::vector<int>& columns, double threshold, double bar = 0.01);
    void place_four(const Record& record, const Row* rows, int first);
    int load(const int* columns, int count);
    void reflect(const int* columns, int count, int first, double bar, double* squares);

    dense::Buffer table, panel;
    std::vector<std::uint8_t> listed;
    std::vector<int> free_variables;
    int unpadded = 0;
    bool covered = false;  // `align` has found that its columns take all the freedom
};

}  // namespace sot
