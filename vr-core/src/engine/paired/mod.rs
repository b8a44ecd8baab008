//! Several pricers as one problem, whose outputs are their values and their differences from the first.
//!
//! That problem is a [`Source`] like any other, so its default steps are checked, and it takes any stopping rule.
//!
//! | file | job |
//! |---|---|
//! | `member` | one pricer, and the grids that it takes |
//! | `noise` | the noise that they share: who leads, on which grid, and how each follows |
//! | `outputs` | the values and the differences, and what is known of them |

mod member;
mod noise;
mod outputs;

use std::cell::RefCell;
use std::sync::Arc;

use self::member::Member;
pub(crate) use self::member::{Outline, Pairable};
use self::noise::CommonNoise;
use super::call::Outputs;
use super::fingerprint::Fingerprint;
use super::setup::Setup;
use super::work::{Combined, Meet, Shared, Source};
use crate::estimate::abridged;
use crate::integrand::{Combination, Erased, Held, Owned};
use crate::payoff::Rung;
use crate::{Calendar, Error, Estimator, Integrand, Result};

const MOST_PRICERS: usize = 1024;

pub(super) struct Pairing<'a, E> {
    pricers: &'a [&'a dyn Pairable<E>],
    members: Vec<Member>,
    /// How many outputs of each the caller can take.
    outputs: Outputs,
    /// The leader of the finest level that was last asked for.
    lead: RefCell<Option<Lead<'a, E>>>,
}

struct Lead<'a, E> {
    level: i32,
    noise: CommonNoise,
    prepared: Shared<'a, E>,
}

impl<'a, E: Estimator> Pairing<'a, E> {
    pub(super) fn new(pricers: &'a [&'a dyn Pairable<E>], outputs: Outputs) -> Result<Self> {
        Error::check_count("paired pricers", pricers.len(), 2..=MOST_PRICERS)?;
        let member = |pricer: &&dyn Pairable<E>| Member::new(pricer.outline()?, pricer.settings());
        let members = pricers.iter().map(member).collect::<Result<_>>()?;
        Ok(Self { pricers, members, outputs, lead: RefCell::default() })
    }

    fn common_noise(&self, level: i32) -> Result<CommonNoise> {
        let bare = |member: usize, calendar| Ok(self.pricers[member].bare(calendar)?.layout());
        CommonNoise::new(&self.members, level, &bare)
    }

    fn identity(&self) -> [Fingerprint; 2] {
        let mut all = [Fingerprint::default(), Fingerprint::default()];
        // Each has been built once already.
        for own in self.pricers.iter().filter_map(|pricer| pricer.identity().ok()) {
            all.iter_mut().zip(own).for_each(|(all, own)| all.join(own));
        }
        all
    }

    fn prepare(
        &self,
        member: usize,
        calendar: Calendar,
        setup: &mut Setup,
    ) -> Result<Shared<'a, E>> {
        let pricer = self.pricers[member];
        setup.as_member(member, |setup| pricer.stacked(calendar, setup, &mut |_, _, _| Ok(())))
    }
}

impl<E: Estimator> Source<E> for Pairing<'_, E> {
    fn stacked(&self, calendar: Calendar, setup: &mut Setup, meet: Meet) -> Result<Shared<'_, E>> {
        let Rung { level, leader } = calendar.rung;
        let mut kept = self.lead.borrow_mut();
        if calendar.rung == Rung::default() {
            let first = self.pricers[0].bare(Calendar::default())?;
            meet(setup, Erased::new(&first), &|| self.identity())?;
            *kept = None;
        }
        let lead = match kept.take().filter(|lead| lead.level == leader) {
            Some(lead) => lead,
            None => {
                let noise = self.common_noise(leader)?;
                let prepared = self.prepare(noise.leader, noise.leaders_calendar(), setup)?;
                self.outputs.check(prepared.problem().layout().results())?;
                Lead { level: leader, noise, prepared }
            }
        };
        let Lead { noise, prepared, .. } = kept.insert(lead);
        let combination =
            combine(&self.members, noise, level, prepared.clone(), &mut |member, calendar| {
                Ok(setup.following(|setup| self.prepare(member, calendar, setup))?)
            })?;
        Ok(Arc::new(Combined { leader: prepared.clone(), combination }))
    }

    fn bare(&self, calendar: Calendar) -> Result<Owned<'_>> {
        let Rung { level, leader } = calendar.rung;
        let noise = self.common_noise(leader)?;
        let mut bare =
            |member: usize, calendar| Ok(Arc::new(self.pricers[member].bare(calendar)?) as Held);
        let leader = bare(noise.leader, noise.leaders_calendar())?;
        combine(&self.members, &noise, level, leader, &mut bare).map(Owned::new)
    }

    fn describe(&self) -> Vec<String> {
        let mut stacks: Vec<String> =
            self.pricers.iter().map(|pricer| pricer.describe().join(", ")).collect();
        stacks.dedup();
        vec![format!("Paired({})", abridged(stacks.join("; ")))]
    }
}

/// Prepares a member as a calendar asks.
type Prepare<'p, 'a> = &'p mut dyn FnMut(usize, Calendar) -> Result<Held<'a>>;

/// Every member on each of its grids, where the checked ones are at a level.
fn combine<'a>(
    members: &[Member],
    noise: &CommonNoise,
    level: i32,
    leader: Held<'a>,
    prepare: Prepare<'_, 'a>,
) -> Result<Combination<'a>> {
    let mut problems = Vec::new();
    let mut parts = Vec::new();
    for (index, member) in members.iter().enumerate() {
        for (own_level, weight) in member.grids(level) {
            problems.push(match noise.followers_calendar(index, own_level) {
                Some(calendar) => prepare(index, calendar)?,
                None => leader.clone(),
            });
            parts.push(outputs::Part { member: index, weight });
        }
    }
    let mut combination = outputs::combination(leader, problems, &parts)?;
    member::describe_steps(members, &mut combination.layout);
    Ok(combination)
}
