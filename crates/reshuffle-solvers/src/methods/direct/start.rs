//! The direct method: the cheapest factor from which refinement reaches the exact answer.
//!
//! | Factor | Used if |
//! |---|---|
//! | Cholesky, of a product in single precision | that saves more than its further passes cost |
//! | Cholesky | the condition number is under about 1e10 |
//! | eigenvalues | columns are exactly dependent, and the rest are well conditioned |
//! | QR of the rows, then singular values | otherwise |

use serde::Deserialize;

use super::tall::{Answer, Tall};
use super::wide::solve_wide;
use crate::base::budget::Claim;
use crate::base::costs;
use crate::base::error::{Error, Result};
use crate::base::vector::{Vector, scale};
use crate::certificate::certify::Provable;
use crate::certificate::measurement::Measurement;
use crate::curvature::inverse::Inverse;
use crate::curvature::system::{System, product_cycles, side_of};
use crate::design::operator::Over;
use crate::design::size::Size;
use crate::methods::algorithm::{Algorithm, Footprint, Reading};
use crate::methods::carry::{Carry, KeptSystem};
use crate::methods::coordinate::start::Coordinate;
use crate::methods::setup::Setup;
use crate::methods::stepper::{Findings, Flow, Outlook, Stepper};
use crate::problem::linear::Linear;
use crate::problem::profile::Profile;
use crate::problem::solution::{Note, OutputProof};
use crate::regulariser::whole::Outline;
use crate::stepping::settings::Settings;

/// A product in single precision needs about this many more passes.
const SINGLE_PASSES: f64 = 3.0;
/// Refinement that is not known to be needed may take this share of the solve's time.
const REFINING_SHARE: f64 = 0.5;
/// `auto` gives up on a QR factorisation that would take this many times the product, if that is long.
const DEAREST_QR: f64 = 100.0;

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Direct {
    #[serde(skip)]
    pub(crate) may_give_up: bool,
}

/// The direct method, straight from the singular values.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Svd {}

impl Direct {
    /// The bytes of its matrices: the product and a part of it, the factor, and a decomposition's vectors.
    pub(crate) fn matrix_bytes(size: Size, outline: Outline) -> f64 {
        let side =
            if side_of(size, outline) == Over::Rows { size.rows } else { size.features } as f64;
        let copy = if size.dense {
            0.0
        } else {
            size.data_bytes() * f64::from(size.by_columns == (side == size.features as f64))
        };
        8.0 * side * (4.0 * side + 300.0) + 1.5 * copy
    }

    fn begin<'a>(self, setup: &mut Setup<'a>, orthogonal: bool) -> Result<Box<dyn Stepper + 'a>> {
        let linear = setup.linear()?;
        setup.require_no_step()?;
        setup.require_no_order()?;
        if !linear.properties.is_quadratic() {
            return setup.refuse("solves only least squares; use auto or newton");
        }
        if !linear.regulariser.is_smooth() {
            // Its active set ends with the same kind of solve.
            return Coordinate {}.start(setup);
        }
        let purpose =
            || format!("a direct solve of {} rows by {} features", linear.active, linear.features);
        let memory = linear.resources.budget.claim(
            Self::matrix_bytes(linear.size, linear.regulariser.outline),
            purpose,
            "use the method auto",
        )?;
        let (Carry { mut direct, moments, more, .. }, tolerance) =
            (std::mem::take(&mut setup.carry), setup.settings.tolerance);
        if let Some(moments) = moments.filter(|_| {
            direct.system.is_none()
                && side_of(linear.size, linear.regulariser.outline) == Over::Features
        }) {
            direct.system = Some(System::on(linear, moments));
        }
        let point = setup.start.clone();
        Ok(Box::new(DirectSolve {
            linear,
            options: self,
            orthogonal,
            kept: direct,
            more,
            tolerance,
            point,
            tried: false,
            findings: None,
            _memory: memory,
        }))
    }
}

impl Algorithm for Direct {
    fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>> {
        self.begin(setup, false)
    }

    fn reading(&self, _: &Linear<'_>, _: &Settings, _: usize) -> Reading {
        Reading::Moments
    }

    fn footprint(&self) -> Footprint {
        Footprint { points: 7.0, tables: 0.0, row_bytes: 40.0 }
    }
}

impl Algorithm for Svd {
    fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>> {
        Direct::default().begin(setup, true)
    }

    fn reading(&self, _: &Linear<'_>, _: &Settings, _: usize) -> Reading {
        Reading::Moments
    }

    fn footprint(&self) -> Footprint {
        Direct::default().footprint()
    }
}

struct DirectSolve<'a> {
    linear: &'a Linear<'a>,
    options: Direct,
    orthogonal: bool,
    kept: KeptSystem,
    more: usize,
    tolerance: f64,
    point: Vector,
    tried: bool,
    findings: Option<Findings>,
    _memory: Claim<'a>,
}

impl DirectSolve<'_> {
    /// Tries each factor in turn.
    fn solve(&mut self) -> Option<(Answer, Inverse)> {
        let (linear, meter) = (self.linear, &self.linear.resources.meter);
        let (profile, over) =
            (Profile::of(linear), side_of(linear.size, linear.regulariser.outline));
        let cycles = |single| product_cycles(&profile, over, single);
        let allowance =
            (REFINING_SHARE * cycles(false) / (self.more + 1) as f64).max(costs::NEGLIGIBLE);
        let passes = SINGLE_PASSES * if over == Over::Rows { 2.0 } else { 1.0 };
        let saves = cycles(false) - cycles(true) > passes * linear.size.pass_cycles();
        let single =
            saves && self.more == 0 && !self.orthogonal && !linear.regulariser.outline.exempt;
        let faer = linear.resources.budget.allows_faer();
        for single in [true, false].into_iter().skip(usize::from(!single)) {
            if self.kept.system.as_ref().is_none_or(|system| system.single) {
                self.kept.system = None;
                meter.affords(3 * linear.active).then_some(())?;
                self.kept.system = Some(System::new(linear, single));
            }
            let system = self
                .kept
                .system
                .as_mut()
                .filter(|system| system.is_finite() && !(self.orthogonal && faer));
            if let Some(inverse) = system.and_then(|system| system.factor(linear, self.more))
                && let Some(done) = self.refine(inverse, allowance)
            {
                return Some(done);
            }
            if self.kept.system.as_ref().is_some_and(|system| !system.single) {
                break;
            }
        }
        let system = self.kept.system.as_ref().filter(|system| system.is_finite() && faer)?;
        let side = system.moments.matrix.nrows() as f64;
        let _memory =
            linear.resources.budget.claim(8.0 * 6.0 * side * side, String::new, "").ok()?;
        if !self.orthogonal
            && let Some(inverse) = system.deficient(linear)
            && let Some(done) = self.refine(inverse, allowance)
        {
            return Some(done);
        }
        let qr = costs::QR_IN_GRAMS
            * costs::dense_gram(linear.active.max(linear.features) as f64, side, false);
        let too_dear =
            self.options.may_give_up && qr > DEAREST_QR * cycles(false).max(costs::BRIEF);
        (!too_dear && meter.affords(3 * linear.active)).then_some(())?;
        let inverse = self.kept.system.as_ref()?.orthogonal(linear)?;
        self.refine(inverse, f64::INFINITY)
    }

    fn refine(&mut self, inverse: Inverse, allowance: f64) -> Option<(Answer, Inverse)> {
        let (linear, system) = (self.linear, self.kept.system.as_ref()?);
        if system.over == Over::Rows {
            return Some((solve_wide(linear, &inverse, self.tolerance)?, inverse));
        }
        if self.kept.first.is_none() {
            linear.resources.meter.affords(linear.active).then_some(())?;
        }
        let first = self
            .kept
            .first
            .get_or_insert_with(|| linear.residuals(&linear.origin(), &system.moments.means));
        let tall =
            Tall { linear, system, inverse: &inverse, ridge: system.ridge(&linear.regulariser) };
        Some((tall.solve(first, allowance, self.tolerance)?, inverse))
    }

    fn report(&self, outputs: Vec<OutputProof>, inverse: &Inverse) -> Option<Findings> {
        let (linear, system) = (self.linear, self.kept.system.as_ref()?);
        let unpenalised = linear.regulariser.is_none();
        let mut roots = (unpenalised && linear.size.dense).then(|| inverse.roots()).flatten();
        if let Some(roots) = &mut roots {
            if system.filler > 0.0 {
                let distance = |at: &usize| (roots[*at] - system.filler.sqrt()).abs();
                roots.remove((0..roots.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)))?);
            }
            roots.resize(linear.active.min(linear.features), 0.0);
            scale(linear.total_weight.sqrt(), roots);
        }
        let rank = unpenalised.then(|| inverse.rank() - usize::from(system.filler > 0.0));
        let is_constant = |(at, mean): (usize, &f64)| inverse.plays_no_part(at) && *mean != 0.0;
        let column =
            system.moments.means.iter().enumerate().position(is_constant).or(inverse.dependent());
        let note = column
            .filter(|_| system.over == Over::Features)
            .map(|column| Note::Collinear { column });
        Some(Findings { note, rank, singular_values: roots, outputs })
    }
}

impl Stepper for DirectSolve<'_> {
    fn epoch(&mut self) -> Flow {
        if !std::mem::replace(&mut self.tried, true)
            && let Some((Answer { point, outputs }, inverse)) = self.solve()
        {
            (self.point, self.findings) = (point, self.report(outputs, &inverse));
            // A path's later fits may read no row at all.
            self.linear.resources.meter.charge(self.linear.resources.meter.left().min(1), 0);
        }
        if self.linear.resources.meter.affords(3 * self.linear.active) {
            Flow::Stalled
        } else {
            Flow::Spent
        }
    }

    fn point(&mut self) -> Vector {
        self.point.clone()
    }

    fn wants_proof(&self) -> Option<bool> {
        Some(true)
    }

    fn measure(&mut self, sum: &dyn Provable, target: f64) -> Option<Measurement> {
        match &self.findings {
            Some(Findings { note, outputs, .. }) => Some(Measurement {
                note: *note,
                ..Measurement::of_solve(
                    OutputProof::joint(outputs),
                    !self.linear.regulariser.is_none(),
                )
            }),
            None => {
                sum.resources().meter.affords(sum.len()).then(|| sum.measure(&self.point, target))
            }
        }
    }

    fn outlook(&self) -> Outlook {
        if self.tried && self.findings.is_none() {
            Outlook::IllConditioned
        } else {
            Outlook::Unknown
        }
    }

    fn fault(&mut self) -> Option<Error> {
        let column = self
            .kept
            .system
            .as_ref()?
            .moments
            .tiny
            .filter(|_| self.linear.regulariser.is_none())?;
        Some(Error::Invalid(format!(
            "the squares of column {column} (counting from 0) underflow; rescale the column"
        )))
    }

    fn findings(&mut self) -> Findings {
        self.findings.take().unwrap_or_default()
    }

    fn is_exact(&self) -> bool {
        self.findings.is_some()
    }

    fn into_carry(self: Box<Self>) -> Carry {
        Carry { direct: self.kept, ..Carry::default() }
    }
}
