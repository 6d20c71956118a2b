/*
 * Stands in for TimescaleDB, with the habits that matter to the page scan:
 *
 * - The table "hyper" is scanned by a ChunkAppend, which leaves out the chunks "excluded" and "partly_excluded" as
 *   the query starts, if it finds their scans.
 * - The chunk "compressed" has a scan of its own, which finds none of the rows in its heap.
 * - The chunk "partly_excluded" has both such a scan and an ordinary one, under an Append.
 * - At the grouping stage it runs after earlier hooks, and takes every aggregate path to be one of core's.
 *   Then it fills gaps: see gapfill.c.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "fmgr.h"
#include "nodes/extensible.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/planner.h"
#include "utils/lsyscache.h"

PG_MODULE_MAGIC;
void _PG_init(void);
CustomPath *ts_chunk_append_path_copy(CustomPath *model, List *children, PathTarget *target);

static create_upper_paths_hook_type previous_hook;

static bool is_named(Oid table, const char *name)
{
    return OidIsValid(table) && strcmp(get_rel_name(table), name) == 0;
}

static bool is_excluded(Plan *plan, EState *query)
{
    Oid table;

    while (IsA(plan, Agg) || IsA(plan, Sort) || (IsA(plan, Result) && plan->lefttree != NULL))
        plan = plan->lefttree;
    if (!(IsA(plan, SeqScan) || IsA(plan, CustomScan)) || ((Scan *) plan)->scanrelid == 0)
        return false;
    table = exec_rt_fetch(((Scan *) plan)->scanrelid, query)->relid;
    return is_named(table, "excluded") || is_named(table, "partly_excluded");
}

static void begin(CustomScanState *node, EState *query, int flags)
{
    ListCell *cell;

    foreach (cell, ((CustomScan *) node->ss.ps.plan)->custom_plans)
        if (!is_excluded(lfirst(cell), query))
            node->custom_ps = lappend(node->custom_ps, ExecInitNode(lfirst(cell), query, flags));
}

/* The flags count the children that are done. */
static TupleTableSlot *next(CustomScanState *node)
{
    for (; node->flags < list_length(node->custom_ps); node->flags++)
    {
        TupleTableSlot *row = ExecProcNode(list_nth(node->custom_ps, node->flags));

        if (!TupIsNull(row))
            return ExecCopySlot(node->ss.ps.ps_ResultTupleSlot, row);
    }
    return NULL;
}

static void end(CustomScanState *node)
{
    ListCell *cell;

    foreach (cell, node->custom_ps)
        ExecEndNode(lfirst(cell));
}

static const CustomExecMethods exec_methods = {"Timescale", begin, next, end, end};

static Node *create(CustomScan *plan)
{
    CustomScanState *state = makeNode(CustomScanState);

    state->methods = &exec_methods;
    return (Node *) state;
}

static const CustomScanMethods append_scan = {"ChunkAppend", create}, columnar_scan = {"ColumnarScan", create};

static Plan *plan(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *targets, List *conditions, List *children)
{
    CustomScan *scan = makeNode(CustomScan);

    scan->scan.scanrelid = rel->relid;
    scan->scan.plan.targetlist = targets;
    scan->custom_scan_tlist = children != NIL ? copyObject(targets) : NIL;
    scan->custom_plans = children;
    scan->methods = children != NIL ? &append_scan : &columnar_scan;
    return (Plan *) scan;
}

static const CustomPathMethods append_path = {"ChunkAppend", plan}, columnar_path = {"ColumnarScan", plan};

CustomPath *ts_chunk_append_path_copy(CustomPath *model, List *children, PathTarget *target)
{
    CustomPath *copy = makeNode(CustomPath);

    *copy = *model;
    copy->custom_paths = children;
    copy->path.pathtarget = target;
    return copy;
}

static void replace_paths(PlannerInfo *root, RelOptInfo *rel, Index index, RangeTblEntry *entry)
{
    bool is_parent = entry->inh && is_named(entry->relid, "hyper");
    bool is_partial = is_named(entry->relid, "partly_excluded");
    CustomPath *path = makeNode(CustomPath);
    List *halves = list_make2(path, linitial(rel->pathlist));

    if (!is_parent && !is_partial && !is_named(entry->relid, "compressed"))
        return;
    path->path = *(Path *) linitial(rel->pathlist);
    path->path.type = T_CustomPath;
    path->path.pathtype = T_CustomScan;
    path->custom_paths = is_parent ? linitial_node(AppendPath, rel->pathlist)->subpaths : NIL;
    path->methods = is_parent ? &append_path : &columnar_path;
    rel->pathlist = list_make1(path);
    if (is_partial)
        rel->pathlist = list_make1(create_append_path(root, rel, halves, NIL, NIL, NULL, 0, false, -1));
    rel->partial_pathlist = NIL;
}

static void group(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input, RelOptInfo *output, void *extra)
{
    ListCell *cell;

    if (previous_hook != NULL)
        previous_hook(root, stage, input, output, extra);
    if (stage != UPPERREL_GROUP_AGG || IS_OTHER_REL(input))
        return;
    /* With workers, core splits aggregates itself. */
    foreach (cell, input->partial_pathlist == NIL ? output->pathlist : NIL)
        if (IsA(lfirst(cell), AggPath) && ((AggPath *) lfirst(cell))->aggsplit != AGGSPLIT_SIMPLE)
            elog(ERROR, "an aggregate has been split already");
    fill_gaps(root, output);
}

void _PG_init(void)
{
    set_rel_pathlist_hook = replace_paths;
    previous_hook = create_upper_paths_hook;
    create_upper_paths_hook = group;
}
