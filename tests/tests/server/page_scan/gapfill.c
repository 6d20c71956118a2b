/*
 * Stands in for TimescaleDB's GapFill, and is compiled in front of timescale.c. Like the original:
 *
 * - It wraps every grouped path that it finds, once, and keeps no bare one.
 * - It overwrites the target of the path that it wraps, to leave out locf(), and sorts by the bucket last.
 * - Its path is larger than a CustomPath, and it reads its child's columns by their position.
 *
 * The function is time_bucket_gapfill(width, time, start, finish). Under the name other_gapfill, it gets a node of
 * another name. Other keys must be passed by value.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "nodes/extensible.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/tlist.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/timestamp.h"

typedef struct GapFillPath
{
    CustomPath path;
    FuncExpr *bucket;
} GapFillPath;

typedef enum Role { BUCKET, KEY, CARRIED, EMPTY } Role;

typedef struct GapFillState
{
    CustomScanState node;
    List *roles;
    int bucket_column;
    int64 width;
    TimestampTz start;
    TimestampTz finish;
    TimestampTz due;
    bool is_in_series;
    bool is_drained;
    TupleTableSlot *ahead;
    TupleTableSlot *last;
} GapFillState;

static bool is_call_of(void *expr, const char *name)
{
    return IsA(expr, FuncExpr) && strcmp(get_func_name(((FuncExpr *) expr)->funcid), name) == 0;
}

static bool is_bucket(void *expr)
{
    return is_call_of(expr, "time_bucket_gapfill") || is_call_of(expr, "other_gapfill");
}

static void begin_filling(CustomScanState *node, EState *query, int flags)
{
    GapFillState *state = (GapFillState *) node;
    CustomScan *plan = (CustomScan *) node->ss.ps.plan;
    List *arguments = linitial(plan->custom_private);
    Interval *width = DatumGetIntervalP(linitial_node(Const, arguments)->constvalue);
    PlanState *child = ExecInitNode(linitial(plan->custom_plans), query, flags);

    node->custom_ps = list_make1(child);
    state->roles = lsecond(plan->custom_private);
    while (list_nth_int(state->roles, state->bucket_column) != BUCKET)
        state->bucket_column++;
    state->width = width->day * USECS_PER_DAY + width->time;
    state->start = DatumGetTimestampTz(lthird_node(Const, arguments)->constvalue);
    state->finish = DatumGetTimestampTz(lfourth_node(Const, arguments)->constvalue);
    state->last = ExecInitExtraTupleSlot(query, ExecGetResultType(child), &TTSOpsVirtual);
    if (ExecGetResultType(child)->natts != list_length(state->roles))
        elog(ERROR, "the child of GapFill has other columns");
}

static bool series_goes_on(GapFillState *state)
{
    ListCell *cell;

    if (state->ahead == NULL)
        return false;
    foreach (cell, state->roles)
    {
        int column = foreach_current_index(cell);

        if (lfirst_int(cell) == KEY && state->ahead->tts_values[column] != state->last->tts_values[column])
            return false;
    }
    return true;
}

/* The last row, or else a row for the gap after it. A gap at the start of a series has nothing to carry. */
static TupleTableSlot *emit(GapFillState *state, bool is_gap)
{
    TupleTableSlot *row = ExecClearTuple(state->node.ss.ps.ps_ResultTupleSlot);
    bool is_leading = state->due < DatumGetTimestampTz(state->last->tts_values[state->bucket_column]);
    ListCell *cell;

    foreach (cell, state->roles)
    {
        int column = foreach_current_index(cell);
        bool is_missing = lfirst_int(cell) == EMPTY || (lfirst_int(cell) == CARRIED && is_leading);

        row->tts_values[column] = state->last->tts_values[column];
        row->tts_isnull[column] = state->last->tts_isnull[column] || (is_gap && is_missing);
    }
    if (is_gap)
        row->tts_values[state->bucket_column] = TimestampTzGetDatum(state->due);
    state->due += state->width;
    return ExecStoreVirtualTuple(row);
}

static TupleTableSlot *next_filled(CustomScanState *node)
{
    GapFillState *state = (GapFillState *) node;

    if (state->ahead == NULL && !state->is_drained)
    {
        state->ahead = ExecProcNode(linitial(node->custom_ps));
        state->is_drained = TupIsNull(state->ahead);
        if (state->is_drained)
            state->ahead = NULL;
        else
            slot_getallattrs(state->ahead);
    }
    if (state->is_in_series && !series_goes_on(state))
    {
        if (state->due < state->finish)
            return emit(state, true);
        state->is_in_series = false;
    }
    if (state->ahead == NULL)
        return NULL;
    if (!state->is_in_series)
    {
        state->is_in_series = true;
        state->due = state->start;
        ExecCopySlot(state->last, state->ahead);
    }
    if (state->due < DatumGetTimestampTz(state->ahead->tts_values[state->bucket_column]))
        return emit(state, true);
    ExecCopySlot(state->last, state->ahead);
    state->ahead = NULL;
    return emit(state, false);
}

static void end_filling(CustomScanState *node)
{
    ExecEndNode(linitial(node->custom_ps));
}

static const CustomExecMethods filling_methods = {"GapFill", begin_filling, next_filled, end_filling};

static Node *create_filling(CustomScan *plan)
{
    GapFillState *state = palloc0(sizeof(GapFillState));

    NodeSetTag(state, T_CustomScanState);
    state->node.methods = &filling_methods;
    return (Node *) state;
}

static const CustomScanMethods gapfill_scan = {"GapFill", create_filling};
static const CustomScanMethods other_fill_scan = {"OtherFill", create_filling};

static Role role_of(TargetEntry *target, List *keys)
{
    if (target->ressortgroupref != 0 && get_sortgroupref_clause_noerr(target->ressortgroupref, keys) != NULL)
        return is_bucket(target->expr) ? BUCKET : KEY;
    return is_call_of(target->expr, "locf") ? CARRIED : EMPTY;
}

static Plan *plan_filling(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *targets, List *conditions,
                          List *children)
{
    CustomScan *scan = makeNode(CustomScan);
    FuncExpr *bucket;
    List *roles = NIL;
    ListCell *cell;

    if (GetMemoryChunkSpace(path) < sizeof(GapFillPath))
        elog(ERROR, "a path of GapFill has been copied in part");
    bucket = ((GapFillPath *) path)->bucket;
    foreach (cell, targets)
        roles = lappend_int(roles, role_of(lfirst(cell), root->parse->groupClause));
    scan->scan.plan.targetlist = targets;
    scan->custom_scan_tlist = targets;
    scan->custom_plans = children;
    scan->custom_private = list_make2(bucket->args, roles);
    scan->methods = is_call_of(bucket, "other_gapfill") ? &other_fill_scan : &gapfill_scan;
    return (Plan *) scan;
}

static const CustomPathMethods gapfill_path = {"GapFill", plan_filling};
static const CustomPathMethods other_fill_path = {"OtherFill", plan_filling};

static List *bucket_last(List *keys)
{
    List *others = NIL;
    PathKey *bucket = NULL;
    ListCell *cell;

    foreach (cell, keys)
    {
        PathKey *key = lfirst(cell);

        if (is_bucket(linitial_node(EquivalenceMember, key->pk_eclass->ec_members)->em_expr))
            bucket = key;
        else
            others = lappend(others, key);
    }
    return lappend(others, bucket);
}

static Path *wrap(PlannerInfo *root, Path *child, FuncExpr *bucket)
{
    GapFillPath *wrapper = palloc0(sizeof(GapFillPath));
    Path *path = &wrapper->path.path;
    List *order = bucket_last(root->group_pathkeys);
    ListCell *cell;

    if (IsA(child, CustomPath) && ((CustomPath *) child)->methods->PlanCustomPath == plan_filling)
        elog(ERROR, "the gaps have been filled already");
    child->pathtarget = copy_pathtarget(root->upper_targets[UPPERREL_FINAL]);
    foreach (cell, child->pathtarget->exprs)
        if (is_call_of(lfirst(cell), "locf"))
            lfirst(cell) = linitial(lfirst_node(FuncExpr, cell)->args);
    if (compare_pathkeys(child->pathkeys, order) != PATHKEYS_EQUAL)
        child = (Path *) create_sort_path(root, child->parent, child, order, root->limit_tuples);

    *path = *child;
    path->type = T_CustomPath;
    path->pathtype = T_CustomScan;
    path->pathtarget = copy_pathtarget(root->upper_targets[UPPERREL_FINAL]);
    path->parallel_safe = false;
    path->parallel_aware = false;
    wrapper->path.custom_paths = list_make1(child);
    wrapper->path.methods = is_call_of(bucket, "other_gapfill") ? &other_fill_path : &gapfill_path;
    wrapper->bucket = bucket;
    return path;
}

static void fill_gaps(PlannerInfo *root, RelOptInfo *grouped)
{
    List *paths = grouped->pathlist;
    FuncExpr *bucket = NULL;
    ListCell *cell;

    foreach (cell, root->upper_targets[UPPERREL_FINAL]->exprs)
        if (is_bucket(lfirst(cell)))
            bucket = lfirst(cell);
    if (bucket == NULL)
        return;
    grouped->pathlist = NIL;
    grouped->cheapest_total_path = NULL;
    grouped->cheapest_startup_path = NULL;
    grouped->cheapest_parameterized_paths = NIL;
    foreach (cell, paths)
        add_path(grouped, wrap(root, lfirst(cell), bucket));
    list_free(paths);
}
