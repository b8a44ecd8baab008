//! The noise that paired pricers share.
//!
//! The member with the most factors leads, on a grid through every member's nodes. The others add up its increments over their own
//! steps, and mix its factors so that their assets move as its assets do.

use nalgebra::DMatrix;

use super::member::Member;
use crate::integrand::far::unit;
use crate::integrand::{Layout, Stepping};
use crate::payoff::Rung;
use crate::time::leader::{Coupling, Leader, LeadingFactors, Mix};
use crate::{Calendar, Result};

/// Factors are matched by their order if the assets then have this correlation with the leader's.
const ALIGNED: f64 = 0.995;
/// The weight of that match beside the assets'. It settles the factors that do not move them.
const TIE_BREAK: f64 = 1e-3;
const MOST_ITERATIONS: usize = 100_000;

pub(super) struct CommonNoise {
    /// The member that leads, and the level of its own grid.
    pub(super) leader: usize,
    level: i32,
    /// Whether the leader's problem is that member's own, and so need not be prepared twice.
    is_the_members_own: bool,
    leads: Option<Coupling>,
    /// For each member. Functions of normals have none, and share them as they are.
    follows: Vec<Option<Coupling>>,
}

/// Builds a member's problem, and gives its layout.
type Bare<'a> = &'a dyn Fn(usize, Calendar) -> Result<Layout>;

fn calendar(level: i32, coupling: Option<Coupling>) -> Calendar {
    Calendar { rung: Rung { level, leader: level }, coupling, ..Calendar::default() }
}

impl CommonNoise {
    /// When the check of the steps is at a level.
    pub(super) fn new(members: &[Member], level: i32, bare: Bare) -> Result<Self> {
        let finest = |(index, member): (usize, &Member)| match member.level(level) {
            0 => Ok(member.outline.layout.clone()),
            level => bare(index, calendar(level, None)),
        };
        let layouts = members.iter().enumerate().map(finest).collect::<Result<Vec<_>>>()?;
        let steppings: Option<Vec<&Stepping>> =
            layouts.iter().map(|layout| layout.stepping.as_deref()).collect();
        let rank = |&member: &usize| {
            let factors = steppings.as_ref().map(|all| all[member].factors);
            (factors, layouts[member].dimension())
        };
        // The earliest of equals.
        let leader = (0..members.len()).rev().max_by_key(rank).unwrap_or(0);
        let mut this = Self {
            leader,
            level: members[leader].level(level),
            is_the_members_own: true,
            leads: None,
            follows: vec![None; members.len()],
        };
        let Some(steppings) = steppings else { return Ok(this) };

        let leading = steppings[leader];
        let grid =
            steppings.iter().try_fold(leading.grid.clone(), |all, own| all.joined(&own.grid))?;
        let path_weights = further_path_weights(leading, &steppings);
        let others = layouts
            .iter()
            .zip(&steppings)
            .map(|(layout, own)| own.other_normals(layout.dimension(), leading));
        let spare_normals =
            others.max().unwrap_or(0) - leading.other_normals(layouts[leader].dimension(), leading);
        this.is_the_members_own =
            grid == leading.grid && path_weights.is_empty() && spare_normals == 0;
        let follows = |(member, own): (&Member, &&Stepping)| {
            let exposures = [member, &members[leader]].map(|own| &own.outline.exposures[..]);
            let factors = LeadingFactors {
                weights: leading.factor_weights.clone(),
                path_weights: [&leading.path_weights[..], &path_weights].concat(),
                mix: mix([own, leading], exposures),
            };
            Some(Coupling::Follows(Leader { grid: grid.clone(), factors: Some(factors) }))
        };
        this.follows = members.iter().zip(&steppings).map(follows).collect();
        this.leads = Some(Coupling::Leads { grid, path_weights, spare_normals });
        Ok(this)
    }

    pub(super) fn leaders_calendar(&self) -> Calendar {
        calendar(self.level, self.leads.clone())
    }

    /// For a member at a level of its own. There is none if that problem is the leader.
    pub(super) fn followers_calendar(&self, member: usize, level: i32) -> Option<Calendar> {
        let is_the_leader = self.is_the_members_own && (member, level) == (self.leader, self.level);
        (!is_the_leader).then(|| calendar(level, self.follows[member].clone()))
    }
}

/// Those of the normals of the whole path that some member takes beyond the leader's, on the scale of the leader's factors.
fn further_path_weights(leading: &Stepping, all: &[&Stepping]) -> Vec<f64> {
    let scale =
        |own: &Stepping| own.factor_weights.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let Some(neediest) = all.iter().max_by_key(|own| own.path_weights.len()) else {
        return Vec::new();
    };
    let further = neediest.path_weights.iter().skip(leading.path_weights.len());
    further.map(|weight| (weight / scale(neediest)).min(f64::MAX) * scale(leading)).collect()
}

/// A follower's factors from the leader's. Each kind of jump takes the leader's of the same rank, if that is as wide.
fn mix([own, leading]: [&Stepping; 2], exposures: [&[Vec<f64>]; 2]) -> Mix {
    let mut mix: Mix = vec![Vec::new(); own.factors];
    let mut is_taken = vec![false; leading.factors];
    let kinds = own.jump_factors.iter().zip(&leading.jump_factors);
    for (ours, theirs) in kinds.filter(|(ours, theirs)| ours.len() == theirs.len()) {
        for (factor, source) in ours.clone().zip(theirs.clone()) {
            mix[factor].push((source, 1.0));
            is_taken[source] = true;
        }
    }
    let ours: Vec<usize> = (0..own.factors).filter(|&factor| mix[factor].is_empty()).collect();
    let theirs: Vec<usize> = (0..leading.factors).filter(|&factor| !is_taken[factor]).collect();

    // Each asset's direction among those factors, under both models.
    let among = |exposures: &Vec<f64>, factors: &[usize]| {
        unit(factors.iter().map(|&factor| exposures[factor]).collect())
    };
    let assets = exposures[0].iter().zip(exposures[1]);
    let directions: Vec<_> = assets
        .filter_map(|(own, leaders)| among(own, &ours).zip(among(leaders, &theirs)))
        .collect();
    let rotation = aligning(&directions, ours.len(), theirs.len());
    for (row, &factor) in ours.iter().enumerate() {
        let weights = theirs
            .iter()
            .zip(rotation.row(row).iter())
            .map(|(&own, &x)| (own, x))
            .collect::<Vec<_>>();
        mix[factor].extend(weights.into_iter().filter(|&(_, weight)| weight != 0.0));
    }
    mix
}

/// The orthonormal rows `Q` that maximize `Σ aᵀ Q b` over pairs of directions: `U Vᵀ`, where `Σ a bᵀ = U S Vᵀ`.
fn aligning(directions: &[(Vec<f64>, Vec<f64>)], rows: usize, columns: usize) -> DMatrix<f64> {
    let by_order = DMatrix::identity(rows, columns);
    let products = DMatrix::from_fn(rows, columns, |row, column| {
        directions.iter().map(|(a, b)| a[row] * b[column]).sum::<f64>()
    });
    let correlations: f64 = (0..rows).map(|factor| products[(factor, factor)]).sum();
    if correlations >= ALIGNED * directions.len() as f64 || !correlations.is_finite() {
        return by_order;
    }
    let svd = (products + &by_order * TIE_BREAK).try_svd(true, true, f64::EPSILON, MOST_ITERATIONS);
    let Some((u, v_transposed)) = svd.and_then(|svd| svd.u.zip(svd.v_t)) else { return by_order };
    // The library's own product picks its kernel by the processor, and so has other last bits.
    DMatrix::from_fn(rows, columns, |row, column| {
        (0..rows).map(|rank| u[(row, rank)] * v_transposed[(rank, column)]).sum()
    })
}
