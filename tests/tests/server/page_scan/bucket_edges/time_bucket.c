/*
 * Has the names of TimescaleDB's C functions, by which the page scan knows them. Each hands its arguments to the
 * SQL function "model" that takes the same types.
 */
#include "postgres.h"

#include "fmgr.h"
#include "nodes/value.h"
#include "parser/parse_func.h"
#include "utils/lsyscache.h"

PG_MODULE_MAGIC;

static Datum call_model(FunctionCallInfo fcinfo)
{
    FmgrInfo *own = fcinfo->flinfo;
    Datum result;

    if (own->fn_extra == NULL)
    {
        Oid *types;
        int count;

        get_func_signature(own->fn_oid, &types, &count);
        own->fn_extra = MemoryContextAlloc(own->fn_mcxt, sizeof(FmgrInfo));
        fmgr_info_cxt(LookupFuncName(list_make1(makeString("model")), count, types, false), own->fn_extra, own->fn_mcxt);
    }
    fcinfo->flinfo = own->fn_extra;
    result = FunctionCallInvoke(fcinfo);
    fcinfo->flinfo = own;
    return result;
}

#define MODELLED(name) \
    PG_FUNCTION_INFO_V1(name); \
    Datum name(PG_FUNCTION_ARGS) { return call_model(fcinfo); }

MODELLED(ts_timestamp_bucket)
MODELLED(ts_timestamptz_bucket)
MODELLED(ts_timestamptz_offset_bucket)
MODELLED(ts_timestamptz_timezone_bucket)
MODELLED(ts_gapfill_timestamptz_bucket)
MODELLED(ts_gapfill_timestamptz_timezone_bucket)
