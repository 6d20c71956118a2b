/* Like Citus, refuses to load after another library that has these hooks, and never calls one before it. */

#include "postgres.h"

#include "fmgr.h"
#include "optimizer/planner.h"
#include "tcop/utility.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void);

void
_PG_init(void)
{
	if (planner_hook != NULL || ProcessUtility_hook != NULL)
		elog(ERROR, "this library has to be loaded first");
	planner_hook = standard_planner;
	ProcessUtility_hook = standard_ProcessUtility;
}
