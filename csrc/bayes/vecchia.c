/* One small Cholesky factorisation per target, with a target in each lane. Two vectors are worked
 * on together, to fill the waits for square roots and chains of sums. */
#include "bayes/vecchia.h"

#include "bayes/lanes.h"

enum { PAIR = 2, GROUP = PAIR * LANES };

typedef struct {
    lanes half[PAIR];
} group;

/* A set's members are the neighbours, then the target. */
typedef struct {
    group at[3];
    group present; /* 1, or 0 where the lane's row has ended */
} member;

static inline group *row_of(group *packed, int row)
{
    return packed + (int64_t)row * (row + 1) / 2;
}

static inline void set_lane(group *values, int lane, double value)
{
    values->half[lane / LANES][lane % LANES] = value;
}

static inline double get_lane(const group *values, int lane)
{
    return values->half[lane / LANES][lane % LANES];
}

/* Returns the length of the longest row. Spare lanes repeat the first target. */
static int gather(const af_conditioning *sets, int64_t first, int count, member *members)
{
    int width = 0;
    for (int lane = 0; lane < count; lane++)
        while (width < sets->width && sets->neighbors[(first + lane) * sets->width + width] >= 0)
            width++;
    for (int lane = 0; lane < GROUP; lane++) {
        int64_t target = first + (lane < count ? lane : 0);
        int64_t own = sets->count - sets->targets + target;
        for (int i = 0; i <= width; i++) {
            int64_t place = i < width ? sets->neighbors[target * sets->width + i] : own;
            set_lane(&members[i].present, lane, place >= 0);
            for (int axis = 0; axis < 3; axis++)
                set_lane(&members[i].at[axis], lane,
                         sets->places[place < 0 ? own : place].at[axis]);
        }
    }
    return width;
}

/* The lower triangle of the members' correlations R. */
static void correlate(const af_correlation *correlation, int width, const member *members,
                      group *packed)
{
    int smoothness = correlation->smoothness;
    double rate = squared_rate(correlation);
    for (int i = 0; i <= width; i++) {
        group *row = row_of(packed, i);
        for (int j = 0; j < i; j++)
            for (int h = 0; h < PAIR; h++) {
                lanes squares = {0};
                for (int axis = 0; axis < 3; axis++) {
                    lanes gap = members[i].at[axis].half[h] - members[j].at[axis].half[h];
                    squares += gap * gap;
                }
                row[j].half[h] = rate * squares;
            }
        for (int j = 0; j < i; j++)
            for (int h = 0; h < PAIR; h++)
                row[j].half[h] = lanes_correlation(smoothness, row[j].half[h]);
        /* An absent member has no positive pivot, so it is passed over. */
        for (int h = 0; h < PAIR; h++)
            row[i].half[h] = members[i].present.half[h] * (1 + correlation->nugget);
    }
}

/* R_ij - sum over k < j of L_ik L_jk, for row i and the pivot row j = column. */
static inline group reduced(const group *row, const group *pivot_row, int column)
{
    group sum = row[column];
    for (int k = 0; k < column; k++)
        for (int h = 0; h < PAIR; h++)
            sum.half[h] -= row[k].half[h] * pivot_row[k].half[h];
    return sum;
}

/* L_ij = reduced(i, j) / L_jj for a few rows i at once. `scale` is 1 / L_jj. */
static inline void finish_rows(int rows, group *packed, int first, int column, group scale)
{
    enum { MOST_ROWS = 4 };
    const group *pivot_row = row_of(packed, column);
    group *row[MOST_ROWS], sum[MOST_ROWS];
    for (int r = 0; r < rows; r++) {
        row[r] = row_of(packed, first + r);
        sum[r] = row[r][column];
    }
    for (int k = 0; k < column; k++)
        for (int r = 0; r < rows; r++)
            for (int h = 0; h < PAIR; h++)
                sum[r].half[h] -= row[r][k].half[h] * pivot_row[k].half[h];
    for (int r = 0; r < rows; r++)
        for (int h = 0; h < PAIR; h++)
            row[r][column].half[h] = sum[r].half[h] * scale.half[h];
}

/* L L' is the neighbours' R, and L is left with reciprocals on its diagonal. The target's row r
 * becomes l = L^-1 r, and the last place its variance given them, 1 + nugget - l'l. */
static void factorize(int width, group *packed)
{
    for (int j = 0; j < width; j++) {
        group *row = row_of(packed, j), scale = reduced(row, row, j);
        for (int h = 0; h < PAIR; h++) {
            lane_bits usable = scale.half[h] > AF_SMALLEST_PIVOT;
            scale.half[h] = lanes_where(usable, 1 / lanes_sqrt(scale.half[h]), lanes_of(0));
        }
        row[j] = scale;
        int i = j + 1;
        for (; i + 3 <= width; i += 4)
            finish_rows(4, packed, i, j, scale);
        for (; i <= width; i++)
            finish_rows(1, packed, i, j, scale);
    }
    group *last = row_of(packed, width);
    last[width] = reduced(last, last, width);
}

/* The target's row l becomes the weights L^-T l = R^-1 r. */
static void substitute(int width, group *packed)
{
    group *weights = row_of(packed, width);
    for (int i = width - 1; i >= 0; i--) {
        const group *row = row_of(packed, i);
        for (int h = 0; h < PAIR; h++) {
            lanes weight = weights[i].half[h] *= row[i].half[h];
            for (int j = 0; j < i; j++)
                weights[j].half[h] -= weight * row[j].half[h];
        }
    }
}

void AF_VARIANT(af_vecchia_batch)(const af_conditioning *sets, const af_correlation *correlation,
                                  int64_t first, int count, double *scratch, double *weights,
                                  double *variances)
{
    member *members = (member *)scratch;
    group *packed = (group *)(members + sets->width + 1);
    for (int done = 0; done < count; done += GROUP) {
        int filled = count - done < GROUP ? count - done : GROUP;
        int width = gather(sets, first + done, filled, members);
        correlate(correlation, width, members, packed);
        factorize(width, packed);
        substitute(width, packed);
        const group *last = row_of(packed, width);
        for (int lane = 0; lane < filled; lane++) {
            for (int i = 0; i < width; i++)
                weights[(int64_t)(done + lane) * sets->width + i] = get_lane(&last[i], lane);
            variances[done + lane] = get_lane(&last[width], lane);
        }
    }
}
