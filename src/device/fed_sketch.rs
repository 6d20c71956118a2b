//! A state's sketch, some of whose keys may be on their way through the device.

use std::cell::{RefCell, RefMut};

use sketch::{Keys, Params, Sketch};

use super::pool::{self, SharedSketch};
use super::settings;
use crate::pg::Context;

/// Lives in a state's memory context, and is never dropped.
pub struct FedSketch<'a> {
    sketch: SharedSketch<'a>,
    context: Context<'a>,
    /// The context that lasts as long as the query, and so says when to close the device.
    query: Context<'a>,
    /// Whether it has ever had a feed. If so, the pool hears when the context goes.
    is_known_to_pool: bool,
}

impl<'a> FedSketch<'a> {
    pub fn new(params: Params, context: Context<'a>, query: Context<'a>) -> Self {
        let sketch = context.keep(RefCell::new(Sketch::new_in(params, context)));
        Self { sketch, context, query, is_known_to_pool: false }
    }

    /// Adds keys, on the device if there is one and it has a use for them.
    #[inline]
    pub fn insert(&mut self, keys: Keys<'_>) {
        if !(settings::has_device() && self.offload(keys)) {
            self.sketch.borrow_mut().insert_keys(keys);
        }
    }

    /// The sketch with every key in it, which can mean waiting for the device.
    #[inline]
    pub fn settled(&self) -> RefMut<'_, Sketch<Context<'a>>> {
        if self.is_known_to_pool {
            pool::finish(self.sketch);
        }
        self.sketch.borrow_mut()
    }

    /// False if the keys are left to the caller.
    #[inline(never)]
    #[allow(unsafe_code)]
    fn offload(&mut self, keys: Keys<'_>) -> bool {
        let sketch = self.sketch;
        if !fpga_offload::Feed::suits(&sketch.borrow()) {
            return false;
        }
        if !pool::has_feed(sketch) {
            if !pool::make_room(keys.len()) {
                return false;
            }
            if !self.is_known_to_pool {
                self.context.on_reset(move || pool::forget(sketch));
                self.is_known_to_pool = true;
            }
            // SAFETY: the sketch is in `context`, whose reset now makes the pool forget it.
            unsafe { pool::lend(sketch, self.query) };
        }
        pool::add(sketch, keys);
        true
    }
}
