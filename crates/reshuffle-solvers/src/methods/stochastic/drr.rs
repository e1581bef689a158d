//! De-biased random reshuffling (Gürbüzbalaban, Ozdaglar and Parrilo, Algorithm 1).
//!
//! `K` cycles of reshuffling with the step `R/(k+1)^s`. Over the last share `q` of them, `x̄` averages
//! the first iterates and `ᾱ` the steps. The last cycle also gathers
//!
//! ```text
//! H ← H + ∇²fᵢ(w)        v ← v + ∇²fᵢ(w) ∇fᵢ(w) / 2
//! ```
//!
//! and the output is `x̄ + ᾱ H⁻¹v`. Step 2 of the listing has `q` and `1 − q` swapped; this is the
//! suffix average that the paper's text defines.

use reshuffle_kernels::{Cholesky, Gram, Isa, Symmetric};
use serde::Deserialize;

use super::sgd::{Average, Sgd, SgdEpochs, Unit};
use crate::base::error::Result;
use crate::base::vector::{Vector, add, scale};
use crate::methods::algorithm::Algorithm;
use crate::methods::setup::Setup;
use crate::methods::stepper::{Flow, Stepper};
use crate::stepping::order::Order;

/// The Hessian is dense.
const MOST_VARIABLES: usize = 8192;
/// The bias can only be removed at an end that is known in advance.
const DEFAULT_CYCLES: usize = 200;

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Drr {
    decay: f64,
    suffix: f64,
    cycles: usize,
}

impl Default for Drr {
    fn default() -> Self {
        Self { decay: 0.75, suffix: 0.5, cycles: DEFAULT_CYCLES }
    }
}

impl Algorithm for Drr {
    fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>> {
        setup.require_smooth_loss()?;
        let (order, size) = (setup.order(Order::Reshuffle), setup.sum.dimension());
        if order != Order::Reshuffle {
            return setup.refuse(&format!(
                "removes the bias of reshuffling, and is not defined for the order {order}; use sgd"
            ));
        }
        if setup.sum.linear().is_some_and(|linear| !linear.regulariser.is_smooth()) {
            return setup
                .refuse("needs a smooth objective, so neither l1 nor bounds; use sgd or saga");
        }
        if size > MOST_VARIABLES
            || 10.0 * (size * size) as f64 > setup.sum.resources().budget.spare()
        {
            return setup.refuse(&format!(
                "inverts a dense Hessian, and {size} weights are too many for that; use sgd"
            ));
        }
        // The paper's theorem holds for any R.
        let first_step = setup.step_size(|c| c.usual_step(), |c| c.smoothness.recip())?;
        let options = Sgd {
            decay: self.decay,
            average: Average::Suffix,
            over: Unit::Cycle,
            suffix: self.suffix,
            cycles: Some(self.cycles.min(setup.epochs_left().max(1))),
            ..Sgd::default()
        };
        Ok(Box::new(DrrEpochs {
            plain: SgdEpochs::new(options, first_step, setup)?,
            correction: Vector::default(),
        }))
    }
}

struct DrrEpochs<'a> {
    plain: SgdEpochs<'a>,
    /// `ᾱ H⁻¹v`, once the last cycle has run.
    correction: Vector,
}

impl Stepper for DrrEpochs<'_> {
    fn epoch(&mut self) -> Flow {
        let (sum, (done, planned)) = (self.plain.sum, self.plain.cycles);
        if done + 1 < planned || planned == 1 {
            return self.plain.epoch();
        }
        let (size, terms) = (sum.dimension(), sum.linear().map(|linear| &linear.regulariser.terms));
        let add_smooth_part = |of: &[f64], into: &mut [f64]| {
            terms.inspect(|terms| terms.for_each(|at, term| into[at] += term.curvature() * of[at]));
        };
        let mut hessian = Gram::new(Isa::current(), Symmetric::zeros(size));
        let (mut product, mut gradient) = (Vector::zeros(size), Vector::zeros(size));
        self.plain.cycle(|visit, residual, iterate| {
            let point = &iterate.settle().point;
            gradient.fill(0.0);
            sum.add(visit, residual, &mut gradient);
            add_smooth_part(point, &mut gradient);
            sum.add_hessian(visit, point, &gradient, &mut hessian, &mut product);
            add_smooth_part(&gradient, &mut product);
        });
        let mut hessian = hessian.finish();
        terms.inspect(|terms| {
            terms.for_each(|at, term| {
                hessian.upper_mut(at)[0] += term.curvature() * sum.len() as f64
            })
        });
        Cholesky::new(Isa::current(), hessian).solve(&mut product);

        let suffix = || (0..planned).filter(|&cycle| self.plain.weight((cycle, planned)) > 0.0);
        let mean_step = suffix().map(|cycle| self.plain.step_size(cycle)).sum::<f64>()
            / suffix().count().max(1) as f64;
        scale(0.5 * mean_step, &mut product);
        self.correction = product;
        Flow::Spent
    }

    fn point(&mut self) -> Vector {
        let mut point = self.plain.point();
        add(1.0, &self.correction, &mut point);
        point
    }

    fn has_horizon(&self) -> bool {
        true
    }
}
