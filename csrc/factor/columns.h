/* The elimination tree of single columns, from which fronts are made. */
#ifndef AF_FACTOR_COLUMNS_H
#define AF_FACTOR_COLUMNS_H

#include "factor/pattern.h"

typedef struct {
    int32_t start, end;
} af_range;

/* Columns are numbered by the order that the caller gave. Arrays have n items unless stated. */
typedef struct {
    int32_t n;
    af_range *links;  /* where `earlier` lists a column's neighbours that come before it */
    int32_t *earlier; /* as long as the pattern */
    int32_t *parent;  /* n at a root */
    int32_t *below;   /* entries of the factor under the diagonal */
} af_columns;

/* `columns` starts zeroed, and is to be freed whatever the outcome. */
af_status af_columns_analyse(af_run *run, const af_pattern *graph, const int32_t *order,
                             af_columns *columns);
void af_columns_free(af_columns *columns);

#endif
