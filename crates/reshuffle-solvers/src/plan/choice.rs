//! The method and the layout that a problem's profile says will be fastest.
//!
//! | Problem | Plan |
//! |---|---|
//! | least squares under a smooth penalty, if X is dense or its square is cheap | `direct` |
//! | a table, under a smooth loss with one score a row, or softmax and a smooth penalty | `newton`, with Hessians of all rows |
//! | a table with a large column of categories, under a loss with a kink | `interior`, on all rows |
//! | groups; l1 or bounds, if XᵀWX is cheap or the rows are few | `coordinate` |
//! | X by columns, unless a copy by rows pays for itself | `coordinate` |
//! | the same l2 on every weight, and `sdca` is expected to cost less | `sdca` |
//! | any other smooth loss | `newton` |
//! | a loss with a kink, under the same l2 on every weight and with many features | `shrinking` |
//! | any other loss with a kink, without groups | `interior` |
//! | a budget of under 7 passes | `sdca`, or `sgd` where that does not apply |
//! | a step, or an order other than `reshuffle` | `saga`, or `svrg` in a fixed order |
//! | too little memory for any of those | `svrg`, or `sgd` for a loss with a kink |

use std::fmt;

use super::estimates::{
    SdcaEstimate, coordinate_cycles, estimate_sdca, has_whole_hessian, is_coordinate_best,
    is_direct_best, newton_cycles, sdca_cycles, shrinking_cycles,
};
use crate::base::budget::ALWAYS_ALLOWED;
use crate::base::costs;
use crate::design::owned::SPARSE_ENTRY_BYTES;
use crate::design::size::Size;
use crate::methods::algorithm::{Algorithm, Reading};
use crate::methods::coordinate::start::Coordinate;
use crate::methods::coordinate::working::WORKING_FOOTPRINT;
use crate::methods::direct::start::Direct;
use crate::methods::interior::rounds::Interior;
use crate::methods::interior::sizes::Price;
use crate::methods::newton::steps::Newton;
use crate::methods::newton::table::exact_expense;
use crate::methods::sdca::options::Sdca;
use crate::methods::shrinking::Shrinking;
use crate::methods::stochastic::saga::Saga;
use crate::methods::stochastic::sgd::Sgd;
use crate::methods::stochastic::svrg::Svrg;
use crate::problem::profile::Profile;
use crate::stepping::dual::narrow_shape::NarrowShape;
use crate::stepping::settings::Settings;

/// Below this density, a sparse copy takes at most about half of the dense rows' bytes.
const COPY_DENSITY: f64 = 0.3;
/// A smaller budget does not cover a Hessian and a step, and goes to a stochastic method.
const FEWEST_NEWTON_PASSES: f64 = 7.0;
/// Those of a first gradient, a step and a proof.
const PASSES_BESIDE_HESSIAN: f64 = 5.0;
/// A smaller budget does not cover the iterations of an interior point.
pub(super) const FEWEST_INTERIOR_PASSES: f64 = 30.0;
/// A smaller budget does not repay a sparse copy.
const FEWEST_COPY_PASSES: f64 = 10.0;

/// Columns of levels stand in for each other, which makes `shrinking` take at least this many times as long.
const LEVELS_SLOWDOWN: f64 = 8.0;

/// Along a path, `newton` keeps its Hessian and takes this share of a first fit's time; `sdca` saves far less.
const PATH_SHARE: f64 = 0.4;

/// A method with its options. It prints as the name under which a user can run the same.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Plan {
    /// `patience` is the epochs that would cost as much as `newton`.
    Sdca {
        options: Sdca,
        patience: f64,
    },
    Direct,
    Newton,
    Coordinate,
    Shrinking,
    Interior,
    Saga,
    Svrg,
    Sgd,
}

impl Plan {
    /// For any finite sum. A table of gradients that are always equally old makes SAGA oscillate in a fixed order.
    pub(super) fn plain(settings: &Settings) -> Self {
        if settings.has_fixed_order() { Self::Svrg } else { Self::Saga }
    }

    /// For X as it is stored.
    pub(super) fn choose(profile: &Profile, settings: &Settings, fits: usize) -> Self {
        if let Some(plan) = Self::on_table(profile, settings, fits) {
            return plan;
        }
        if !settings.is_steered()
            && settings.max_passes >= FEWEST_NEWTON_PASSES
            && is_direct_best(profile, fits)
        {
            return Self::Direct;
        }
        if profile.size.by_columns {
            return Self::Coordinate;
        }
        let leanest = if profile.properties.is_kinked() { Self::Sgd } else { Self::Svrg };
        let is_affordable = |plan: &Self| {
            let columns = *plan == Self::Coordinate && !Coordinate::prefers_moments(profile, fits);
            let working = if columns {
                WORKING_FOOTPRINT.bytes(profile.size) + profile.size.data_bytes()
            } else {
                0.0
            };
            // Under softmax, a Hessian counts as a pass for each class.
            let has_passes = *plan != Self::Newton
                || settings.max_passes >= profile.size.outputs as f64 + PASSES_BESIDE_HESSIAN;
            has_passes
                && plan.extra_bytes(profile.size) + working <= profile.spare.max(ALWAYS_ALLOWED)
        };
        Self::ranked(profile, settings, fits).into_iter().find(is_affordable).unwrap_or(leanest)
    }

    /// The plan that reads a table in place, if one suits.
    fn on_table(profile: &Profile, settings: &Settings, fits: usize) -> Option<Self> {
        let Profile { size, outline, properties, .. } = *profile;
        if size.table.is_none()
            || settings.is_steered()
            || settings.max_passes < FEWEST_NEWTON_PASSES
        {
            return None;
        }
        if properties.is_kinked() {
            let price =
                Price::of_table(profile).filter(|_| Self::allows_interior(profile, settings))?;
            let is_best = !outline.suits_dual_methods()
                || price.cycles <= LEVELS_SLOWDOWN * shrinking_cycles(profile);
            return is_best.then_some(Self::Interior);
        }
        let newton = exact_expense(profile);
        let dense = costs::factor(size.features as f64);
        let most_dense = if outline.is_none() { costs::BRIEF } else { costs::NEGLIGIBLE };
        if properties.is_quadratic() && newton.is_none_or(|it| dense <= it.cycles.max(most_dense)) {
            if is_direct_best(profile, fits) {
                return Some(Self::Direct);
            }
            if !outline.is_smooth() && Coordinate::prefers_moments(profile, fits) {
                return Some(Self::Coordinate);
            }
        }
        Newton::reads_table(profile).then_some(Self::Newton)
    }

    /// The plans that suit X by rows, the fastest first.
    fn ranked(profile: &Profile, settings: &Settings, fits: usize) -> Vec<Self> {
        let Profile { outline, properties, size, .. } = *profile;
        let plain_sdca = Self::Sdca { options: Sdca::default(), patience: f64::INFINITY };
        let short = if outline.suits_dual_methods() { plain_sdca } else { Self::Sgd };
        match (properties.is_kinked(), settings.is_steered()) {
            (true, true) => vec![Self::Sgd],
            (true, false) if settings.max_passes < FEWEST_NEWTON_PASSES => vec![short],
            (true, false) => Self::for_kinks(profile, settings),
            (false, true) => vec![Self::plain(settings)],
            _ if settings.max_passes < FEWEST_NEWTON_PASSES => vec![short],
            _ if outline.grouped => vec![Self::Coordinate, Self::Saga],
            _ if !outline.is_smooth() && is_coordinate_best(profile, fits) => {
                vec![Self::Coordinate, Self::Newton, Self::Saga]
            }
            _ if !(outline.is_smooth() && outline.suits_dual_methods()) => {
                vec![Self::Newton, Self::Saga]
            }
            // Only full passes read the rows in order.
            _ if size.data_bytes() > profile.memory => vec![Self::Newton],
            _ => {
                let SdcaEstimate { options, epochs, epoch_cycles } = estimate_sdca(profile);
                let on_path = fits > 1 && has_whole_hessian(size);
                let patience =
                    newton_cycles(profile) / epoch_cycles * if on_path { PATH_SHARE } else { 1.0 };
                let sdca = Self::Sdca { options, patience };
                if epochs < patience {
                    vec![sdca, Self::Newton, plain_sdca]
                } else {
                    vec![Self::Newton, sdca, plain_sdca]
                }
            }
        }
    }

    fn allows_interior(profile: &Profile, settings: &Settings) -> bool {
        !profile.outline.grouped && settings.max_passes >= FEWEST_INTERIOR_PASSES
    }

    fn for_kinks(profile: &Profile, settings: &Settings) -> Vec<Self> {
        let price = Price::of_fit(profile, None);
        let is_possible = Self::allows_interior(profile, settings) && price.is_within(profile);
        let interior = is_possible.then_some(Self::Interior);
        let shrinking = profile.outline.suits_dual_methods().then_some(Self::Shrinking);
        let plans = match price.cycles <= shrinking_cycles(profile) {
            true => [interior, shrinking],
            false => [shrinking, interior],
        };
        plans.into_iter().flatten().collect()
    }

    pub(super) fn algorithm(self) -> Box<dyn Algorithm> {
        match self {
            Self::Sdca { options, .. } => Box::new(options),
            Self::Direct => Box::new(Direct { may_give_up: true }),
            Self::Newton => Box::new(Newton::default()),
            Self::Coordinate => Box::new(Coordinate {}),
            Self::Shrinking => Box::new(Shrinking {}),
            Self::Interior => Box::new(Interior {}),
            Self::Saga => Box::new(Saga::default()),
            Self::Svrg => Box::new(Svrg::default()),
            Self::Sgd => Box::new(Sgd::default()),
        }
    }

    /// What it needs beyond the leanest plan, whose memory `auto` always claims.
    pub(super) fn extra_bytes(self, size: Size) -> f64 {
        let bytes = |plan: Self| plan.algorithm().footprint().bytes(size);
        (bytes(self) - bytes(Self::Svrg)).max(0.0)
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Sdca { options, .. } => return options.fmt(f),
            Self::Direct => "direct",
            Self::Newton => "newton",
            Self::Coordinate => "coordinate",
            Self::Shrinking => "shrinking",
            Self::Interior => "interior",
            Self::Saga => "saga",
            Self::Svrg => "svrg",
            Self::Sgd => "sgd",
        })
    }
}

/// The layout on which `fits` runs take the least time, a copy's included.
pub(crate) fn choose_reading(profile: &Profile, settings: &Settings, fits: usize) -> Reading {
    let size = profile.size;
    if size.table.is_some() {
        return match Plan::on_table(profile, settings, fits) {
            Some(Plan::Newton | Plan::Interior) => Reading::Table,
            Some(_) => Reading::Moments,
            None => {
                match choose_reading(&Profile { size: size.expanded(), ..*profile }, settings, fits)
                {
                    Reading::ByColumns => Reading::ByColumns,
                    _ => Reading::ByRows,
                }
            }
        };
    }
    let by_rows = Profile { size: Size { by_columns: false, ..size }, ..*profile };
    match Plan::choose(&by_rows, settings, fits) {
        Plan::Direct => return Reading::Moments,
        Plan::Coordinate => return Coordinate::reading_for(profile, fits),
        _ if size.by_columns && (profile.properties.is_kinked() || settings.is_steered()) => {
            return Reading::ByRows;
        }
        plan if size.by_columns => {
            let rows_cycles = if matches!(plan, Plan::Sdca { .. }) {
                sdca_cycles(&by_rows)
            } else {
                newton_cycles(&by_rows)
            };
            let copy_pays =
                size.transpose_cycles() < fits as f64 * (coordinate_cycles(profile) - rows_cycles);
            return if copy_pays && 1.5 * size.data_bytes() <= profile.spare {
                Reading::ByRows
            } else {
                Reading::AsStored
            };
        }
        _ => {}
    }
    let repeated = size.outputs > 1
        || fits > 1
        || (profile.properties.is_kinked() && NarrowShape::if_useful(profile).is_none());
    // With room for a sample's error.
    let entries = 1.15 * profile.statistics.row.non_zeros * size.stored_rows as f64;
    let sparse = entries < COPY_DENSITY * size.row_entries * size.stored_rows as f64;
    let has_room =
        SPARSE_ENTRY_BYTES * entries < (0.6 * size.data_bytes()).min(0.5 * profile.spare);
    let free = !settings.is_steered() && settings.max_passes >= FEWEST_COPY_PASSES;
    if size.dense && repeated && free && sparse && has_room {
        Reading::BySparseRows(entries as usize)
    } else {
        Reading::AsStored
    }
}
