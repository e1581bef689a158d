//! Finito (Defazio, Caetano and Domke), which keeps one point for each component:
//!
//! ```text
//! zᵢ ← w − η ∇fᵢ(w)        w ← mean z
//! ```
//!
//! On a linear model with an l2 penalty, `η = 1/l2` makes `zᵢ` a multiple of the row. That is MISO
//! (Mairal), which keeps one scalar a row. Where rows are few it must be damped:
//!
//! ```text
//! θᵢ ← θᵢ + δᵢ (ℓ′(xᵢ·w) − θᵢ)        w = −(1/l2) mean θᵢ xᵢ        δᵢ = n l2 / (n l2 + Lᵢ)
//! ```
//!
//! A step `η` given for a linear model sets `δ = η l2`.

use serde::Deserialize;

use crate::base::error::Result;
use crate::base::vector::{Vector, add};
use crate::certificate::certify::Provable;
use crate::certificate::measurement::Measurement;
use crate::design::visit::Visit;
use crate::methods::algorithm::{Algorithm, Footprint};
use crate::methods::setup::{Setup, Table};
use crate::methods::stepper::{Flow, Stepper};
use crate::problem::linear::Linear;
use crate::problem::sum::Sum;
use crate::stepping::dual::iterate::DualIterate;
use crate::stepping::order::{Order, Sampler};
use crate::stepping::settings::Step;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Finito {}

impl Algorithm for Finito {
    fn footprint(&self) -> Footprint {
        Footprint { row_bytes: 16.0, ..Footprint::WITH_TABLE }
    }

    fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>> {
        setup.require_smooth_loss()?;
        let sampler = setup.sampler(Order::Reshuffle);
        let Some(linear) = setup.sum.linear() else {
            // The paper's step, 1/(2μ), needs n ≥ 2L/μ; the derived one falls to 1/L as rows get fewer.
            let step_size = setup.step_size(
                |c| {
                    (0.5 / c.convexity)
                        .min(c.rows / (4.0 * c.smoothness))
                        .max(1.0 / c.smoothness)
                        .min(1.0 / c.convexity)
                },
                |c| 0.5 / c.convexity,
            )?;
            let mut table = setup.table();
            (0..setup.sum.len() as u32)
                .for_each(|row| table.get(Visit::only(row)).copy_from_slice(&setup.start));
            return Ok(Box::new(Points {
                sum: setup.sum,
                sampler,
                table,
                point: setup.start.clone(),
                step_size,
            }));
        };
        setup.require_even_ridge(linear)?;
        let damping = match setup.settings.step {
            Step::Derived => None,
            _ => Some(
                linear.regulariser.convexity()
                    * setup.step_size(
                        |_| 0.0,
                        |c| (c.rows / (2.0 * c.smoothness)).min(1.0 / c.convexity),
                    )?,
            ),
        };
        let mut iterate = DualIterate::new(linear, &setup.start);
        if setup.warm && setup.meter.affords(2 * linear.active) {
            iterate.warm(&setup.start, 0.0);
        }
        Ok(Box::new(Miso { linear, sampler, iterate, damping }))
    }
}

struct Points<'a> {
    sum: &'a dyn Sum,
    sampler: Sampler,
    table: Table,
    point: Vector,
    step_size: f64,
}

impl Stepper for Points<'_> {
    fn epoch(&mut self) -> Flow {
        let Self { sum, sampler, table, point, step_size } = self;
        let mut fresh = vec![0.0; point.len()];
        for visit in sampler.epoch(1, &sum.resources().meter) {
            sum.residual(visit, point, &mut fresh);
            fresh.iter_mut().zip(point.iter()).for_each(|(z, w)| *z = w - *step_size * *z);
            table.exchange(visit, &mut fresh);
            add(1.0 / sum.len() as f64, &fresh, point);
        }
        Flow::Continue
    }

    fn point(&mut self) -> Vector {
        self.point.clone()
    }
}

struct Miso<'a> {
    linear: &'a Linear<'a>,
    sampler: Sampler,
    iterate: DualIterate<'a>,
    damping: Option<f64>,
}

impl Stepper for Miso<'_> {
    fn epoch(&mut self) -> Flow {
        let Self { linear, sampler, iterate, damping } = self;
        let mut new = vec![0.0; linear.stride];
        iterate.begin_epoch();
        for visit in sampler.epoch(1, &linear.resources.meter) {
            let (reach, target) = (iterate.scores(visit, &mut new), linear.target(visit.row()));
            let damping = damping.unwrap_or_else(|| {
                1.0 / (1.0 + reach * linear.row_loss.curvature_bound(&new, target))
            });
            linear.row_loss.slope(&mut new, target);
            new.iter_mut()
                .zip(iterate.dual(visit))
                .for_each(|(new, old)| *new = old + damping * (*new - old));
            linear.row_loss.project(&mut new, target);
            iterate.replace(visit, &new);
        }
        Flow::Continue
    }

    fn point(&mut self) -> Vector {
        self.iterate.point().clone()
    }

    fn measure(&mut self, _: &dyn Provable, target: f64) -> Option<Measurement> {
        self.linear
            .resources
            .meter
            .affords(self.linear.active)
            .then(|| self.iterate.measure(target).0)
    }
}
