//! A source and its joins. Each stage pulls rows from the one before it.

use batch::Selection;

use super::batch::Batch;
use super::input::Input;
use super::join::LookUp;
use super::source::Source;
use super::step::Builder;
use crate::page_scan::description::Description;
use crate::pg::exec::Host;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pulled {
    /// The frame has them, and some are live.
    Rows,
    /// The last join is about to fill its table anew, so groups that go by its spans have to be emitted now.
    Pause,
    End,
}

pub struct Pipeline<'q> {
    source: Source<'q>,
    pub joins: Vec<LookUp<'q>>,
}

impl<'q> Pipeline<'q> {
    pub fn new(host: Host<'q>, description: &'q Description) -> Self {
        let has_table = description.table.is_some();
        let layouts = &description.sources[usize::from(has_table)..];
        let mut inputs =
            host.children().into_iter().zip(layouts).map(|(child, layouts)| Input::new(child, layouts));
        let first = if has_table { None } else { inputs.next() };
        let joins = inputs.enumerate().map(|(number, input)| LookUp::new(host, description, number, input));
        Self { source: Source::new(host, description, first), joins: joins.collect() }
    }

    pub fn start(&mut self, builder: &mut Builder<'q>) {
        self.source.start(builder);
        self.joins.iter_mut().for_each(|join| join.start(builder));
    }

    pub fn finish(&mut self, batch: &mut Batch<'q>) {
        self.source.finish(batch);
        self.joins.iter_mut().for_each(|join| join.finish(batch));
    }

    /// Whether a parameter of some child has.
    pub fn has_changed(&self) -> bool {
        self.source.has_changed() || self.joins.iter().any(LookUp::has_changed)
    }

    /// For after [`Self::finish`].
    pub fn restart(&mut self, batch: &mut Batch<'q>) {
        self.source.restart();
        self.joins.iter_mut().for_each(|join| join.restart(batch));
    }

    #[inline]
    pub fn next(&mut self, batch: &mut Batch<'q>, live: &mut Selection) -> Pulled {
        pull(&mut self.source, &mut self.joins, batch, live)
    }
}

fn pull<'q>(
    source: &mut Source<'q>,
    joins: &mut [LookUp<'q>],
    batch: &mut Batch<'q>,
    live: &mut Selection,
) -> Pulled {
    match joins.split_last_mut() {
        Some((first, [])) if first.has_yet_to_narrow() => {
            source.stretches = first.narrow(batch);
            pull(source, joins, batch, live)
        }
        Some((last, earlier)) => {
            last.next(batch, live, &mut |batch, live| pull(source, earlier, batch, live) == Pulled::Rows)
        }
        None if source.next(batch, live) => Pulled::Rows,
        None => Pulled::End,
    }
}
