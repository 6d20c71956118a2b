//! `hll_union_agg`.

use sketch::window::SketchWindow;

use super::internal_state;
use crate::error::OrRaise;
use crate::hll::{Stored, store};
use crate::pg::{Call, Context, sql_function};

/// The orphan rule keeps pgrx's trait off the window itself.
struct Frame<'a>(SketchWindow<Context<'a>>);

internal_state!(Frame);

sql_function! {
    fn moving_union_trans<'a>(
        call: Call<'a>,
        frame: Option<&'a mut Frame<'a>>,
        sketch: Option<Stored>,
    ) -> &'a mut Frame<'a> {
        let frame = frame.unwrap_or_else(|| {
            let context = call.aggregate_context();
            context.keep(Frame(SketchWindow::new_in(context)))
        });
        if let Some(sketch) = sketch {
            frame.0.push(&sketch.snapshot()).or_raise();
        }
        frame
    }

    /// Null makes PostgreSQL start again, which only an argument that is wrongly labelled stable can need.
    fn moving_union_inverse<'a>(
        frame: &'a mut Frame<'a>,
        sketch: Option<Stored>,
    ) -> Option<&'a mut Frame<'a>> {
        match sketch {
            Some(_) if frame.0.is_empty() => return None,
            Some(_) => frame.0.pop(),
            None => {}
        }
        Some(frame)
    }

    fn moving_union_final(frame: Option<&mut Frame>) -> Option<Vec<u8>> {
        Some(store(&frame?.0.snapshot()?))
    }
}
