//! One of the paired pricers, and the grids that it takes.

use std::sync::Arc;

use super::super::fingerprint::Fingerprint;
use super::super::setup::Settings;
use super::super::steps::{asked_refinement, bias_share};
use super::super::work::Source;
use crate::integrand::{Layout, Stepping};
use crate::payoff::StepUse;
use crate::{Error, Refinement, Result};

/// A pricer without its types.
pub(crate) trait Pairable<E>: Source<E> {
    fn settings(&self) -> &Settings;
    fn outline(&self) -> Result<Outline>;
    /// Of the model and of the payoffs.
    fn identity(&self) -> Result<[Fingerprint; 2]>;
}

/// A pricer's problem on its own steps, before any technique.
pub(crate) struct Outline {
    pub(crate) layout: Layout,
    /// For each asset, how much each factor moves it.
    pub(crate) exposures: Vec<Vec<f64>>,
}

pub(super) struct Member {
    pub(super) outline: Outline,
    /// What the pricer itself asks for.
    refinement: Refinement,
    /// Whether its steps are the default ones, which the check of the whole may refine.
    is_checked: bool,
}

impl Member {
    pub(super) fn new(outline: Outline, settings: &Settings) -> Result<Self> {
        let Some(stepping) = &outline.layout.stepping else {
            return Ok(Self { outline, refinement: Refinement::default(), is_checked: false });
        };
        if stepping.step_use == StepUse::Measured {
            let allowed = "another: pair a pricer with itself on other steps to see their bias";
            return Err(Error::invalid("technique of a pair", format_args!("`StepBias`"), allowed));
        }
        Ok(Self {
            refinement: asked_refinement(settings, stepping)?,
            is_checked: stepping.needs_check && settings.refinement.is_none(),
            outline,
        })
    }

    pub(super) fn stepping(&self) -> Option<&Stepping> {
        self.outline.layout.stepping.as_deref()
    }

    /// That of its finest grid, when the check is at a level.
    pub(super) fn level(&self, of_the_check: i32) -> i32 {
        self.refinement.halvings as i32 + if self.is_checked { of_the_check } else { 0 }
    }

    /// The level of each grid that makes its value, with its weight.
    pub(super) fn grids(&self, of_the_check: i32) -> Vec<(i32, f64)> {
        let level = self.level(of_the_check);
        match self.stepping().filter(|_| self.refinement.is_extrapolated) {
            Some(stepping) => {
                let share = bias_share(stepping.order);
                vec![(level, 1.0 + share), (level - 1, -share)]
            }
            None => vec![(level, 1.0)],
        }
    }

    /// An extrapolation gains one.
    fn order(&self) -> Option<f64> {
        Some(self.stepping()?.order + f64::from(self.refinement.is_extrapolated))
    }
}

/// Tells the check of the steps what holds for every member that it refines.
pub(super) fn describe_steps(members: &[Member], layout: &mut Layout) {
    /// That of the check's first look.
    const LONGER_STEPS: i32 = -2;
    let checked = || members.iter().filter(|member| member.is_checked);
    let lengthening = |stepping: &&Stepping| stepping.lengthening(LONGER_STEPS);
    let least_lengthened = checked()
        .filter_map(Member::stepping)
        .min_by(|a, b| lengthening(a).total_cmp(&lengthening(b)));
    let Some(stepping) = least_lengthened.or(layout.stepping.as_deref()) else { return };

    let mut stepping = stepping.clone();
    stepping.step_use = StepUse::Checked;
    stepping.needs_check = least_lengthened.is_some();
    stepping.order = checked().filter_map(Member::order).reduce(f64::min).unwrap_or(1.0);
    stepping.is_brownian = members.iter().filter_map(Member::stepping).all(|own| own.is_brownian);
    layout.stepping = Some(Arc::new(stepping));
    // Every level takes the normals of the finest one's leader as they are.
    *layout = layout.clone().constructed();
}
