//! SAG (Le Roux, Schmidt and Bach): steps along the mean of a table of gradients.
//!
//! ```text
//! φᵢ ← ∇fᵢ(w)
//! w  ← w − η mean φ
//! ```
//!
//! The mean lags behind `w`. With replacement it is stable all the same. Under a permutation every
//! entry is about equally old, which makes it oscillate unless a whole epoch moves `w` no further than
//! a few steps of gradient descent; so the default order is replacement.

use serde::Deserialize;

use crate::base::error::Result;
use crate::base::meter::Meter;
use crate::base::vector::Vector;
use crate::methods::algorithm::{Algorithm, Footprint};
use crate::methods::setup::{Setup, Table};
use crate::methods::stepper::{Flow, Stepper};
use crate::stepping::iterate::Iterate;
use crate::stepping::order::{Order, Sampler};

/// The step under a permutation, times `nL`. On reshuffled a9a, 16 still made progress and 64 did not; the
/// margin is for rows that are nearly parallel, where the mean's curvature comes close to `L`.
const PERMUTED_STEP: f64 = 4.0;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Sag {}

impl Algorithm for Sag {
    fn footprint(&self) -> Footprint {
        Footprint::WITH_TABLE
    }

    fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>> {
        setup.require_smooth_loss()?;
        let permuted = setup.order(Order::Replacement) != Order::Replacement;
        let step_size = setup.step_size(
            |c| {
                if permuted {
                    (PERMUTED_STEP / c.rows).min(0.5) / c.smoothness
                } else {
                    2.0 * c.usual_step()
                }
            },
            |c| 1.0 / (16.0 * c.smoothness * if permuted { c.rows } else { 1.0 }),
        )?;
        Ok(Box::new(SagEpochs {
            iterate: setup.iterate(step_size)?,
            sampler: setup.sampler(Order::Replacement),
            meter: setup.meter,
            table: setup.table(),
            residual: setup.residual(),
        }))
    }
}

struct SagEpochs<'a> {
    /// Its drift is the table's mean.
    iterate: Box<dyn Iterate + 'a>,
    sampler: Sampler,
    meter: &'a Meter,
    table: Table,
    residual: Vec<f64>,
}

impl Stepper for SagEpochs<'_> {
    fn epoch(&mut self) -> Flow {
        let Self { iterate, sampler, meter, table, residual } = self;
        let share = 1.0 / sampler.len() as f64;
        for visit in sampler.epoch(1, meter) {
            iterate.residual(visit, residual);
            table.exchange(visit, residual);
            iterate.step(visit, residual, share, share);
        }
        Flow::Continue
    }

    fn point(&mut self) -> Vector {
        self.iterate.settle().point.clone()
    }
}
