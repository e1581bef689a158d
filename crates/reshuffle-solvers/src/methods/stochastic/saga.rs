//! SAGA (Defazio, Bach and Lacoste-Julien), as Ying, Yuan and Sayed run it under reshuffling.
//!
//! ```text
//! w  ← w − η (∇fᵢ(w) − φᵢ + mean φ)
//! φᵢ ← ∇fᵢ(w)
//! ```
//!
//! The table `φ` starts at 0. It usually stores the gradient from before the step. The paper's
//! listing stores the one from after it, which costs a second evaluation.

use serde::Deserialize;

use crate::base::error::Result;
use crate::base::meter::Meter;
use crate::base::vector::{Vector, add};
use crate::methods::algorithm::{Algorithm, Footprint};
use crate::methods::setup::{Setup, Table};
use crate::methods::stepper::{Flow, Stepper};
use crate::stepping::iterate::Iterate;
use crate::stepping::order::{Order, Sampler};

/// In a fixed order every entry of the table is exactly one epoch old, and the iterates oscillate.
/// After 50 epochs on mnist01-unit, 0.05/L left an error of 2e-12, and 0.2/L one of 4e-7.
const FIXED_ORDER_SHARE: f64 = 0.25;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Saga {
    table: Stored,
}

#[derive(Clone, Copy, Default, Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
enum Stored {
    #[default]
    Before,
    After,
}

impl Algorithm for Saga {
    fn footprint(&self) -> Footprint {
        Footprint::WITH_TABLE
    }

    fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>> {
        setup.require_smooth_loss()?;
        let fixed = setup.settings.has_fixed_order();
        let step_size = setup.step_size(
            |c| c.usual_step() * if fixed { FIXED_ORDER_SHARE } else { 1.0 },
            // Theorem 1.
            |c| c.convexity / (11.0 * c.smoothness.powi(2) * c.rows),
        )?;
        Ok(Box::new(SagaEpochs {
            stored: self.table,
            iterate: setup.iterate(step_size)?,
            sampler: setup.sampler(Order::Reshuffle),
            meter: setup.meter,
            table: setup.table(),
            residual: setup.residual(),
        }))
    }
}

struct SagaEpochs<'a> {
    stored: Stored,
    /// Its drift is the table's mean.
    iterate: Box<dyn Iterate + 'a>,
    sampler: Sampler,
    meter: &'a Meter,
    table: Table,
    residual: Vec<f64>,
}

impl Stepper for SagaEpochs<'_> {
    fn epoch(&mut self) -> Flow {
        let Self { stored, iterate, sampler, meter, table, residual } = self;
        let share = 1.0 / sampler.len() as f64;
        for visit in sampler.epoch(if *stored == Stored::Before { 1 } else { 2 }, meter) {
            iterate.residual(visit, residual);
            if *stored == Stored::Before {
                table.exchange(visit, residual);
                iterate.step(visit, residual, 1.0, share);
            } else {
                add(-1.0, table.get(visit), residual);
                iterate.step(visit, residual, 1.0, 0.0);
                iterate.residual(visit, residual);
                table.exchange(visit, residual);
                iterate.feed(visit, residual, share);
            }
        }
        Flow::Continue
    }

    fn point(&mut self) -> Vector {
        self.iterate.settle().point.clone()
    }
}
