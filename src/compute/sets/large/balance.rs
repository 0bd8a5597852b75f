//! Lowers the load of the most loaded link.
//!
//! Each link's price is exponential in its load. A gentle exponent spreads traffic over the whole
//! network, and a sharp one attends only to the worst links. So a *pass* starts gently and sharpens
//! the exponent each round.

use super::Effort;
use super::batches::BatchedProblem;
use super::bound::{FixedPrices, ROUNDING};
use super::placement::Placement;
use super::pricing::{Exponential, LoadGauge};
use super::{economy, round};
use crate::compute::budget::{Meter, Stop};
use crate::compute::sets::Halt;
use crate::compute::sets::best::Best;
use crate::compute::sets::load_bound::{Quote, worth};

/// The sharpness at which a pass starts and ends: see [`Exponential::new`].
const FIRST_SHARPNESS: f64 = 6.0;
const LAST_SHARPNESS: f64 = 3000.0;
/// The rounds of the first pass. Each later one takes twice as many.
const FIRST_ROUNDS: u32 = 24;
/// The share of the latest prices in the running average that bounds are taken from. The prices of
/// a single round jump too much to give a good one.
const FRESHNESS: f64 = 0.3;
/// A link is taken to be in the cut if its price is at least this share of the highest.
const CUT_SHARE: f64 = 0.2;
/// A pass ends early once the load is within this share of its bound.
const CLOSE_ENOUGH: f64 = 1e-4;

/// Whether a set fits the links.
pub(super) enum Fit {
    Found,
    /// This is proven.
    Impossible,
    Unknown,
}

/// MLL.
pub(super) fn minimize_load(
    batched: &BatchedProblem,
    placement: &mut Placement,
    effort: Effort,
    best: &mut Best,
    meter: &mut Meter,
) -> Result<(), Halt> {
    let problem = batched.problem;
    let highest_allowed = problem.bounds.max_load.map_or(1.0, |most| most.min(1.0));
    let mut balancer = Balancer::new(batched, load_on_capacity(batched));
    keep(batched, placement, best, meter);

    for pass in 0..effort.passes() {
        for sharpness in sharpnesses(pass) {
            if is_settled(best) {
                break;
            }
            let quote = balancer.round(placement, sharpness, meter)?;
            keep(batched, placement, best, meter);

            if let Some(quote) = quote {
                let open = best.bound()..best.value().min(highest_allowed.next_up());
                best.raise_bound(quote.least_load(problem, open, meter)?, meter);
            }
            if best.bound() > highest_allowed {
                return Err(Halt::Refuted { suspects: Vec::new() });
            }
        }

        // Ties go to the lower cost: take back the detours that the load has no need of.
        if placement.fits(&batched.limits) {
            let level = placement.peak_load(batched);
            let rooms = (0..batched.limits.len()).map(|link| problem.residual.room(link, level));
            let limits: Vec<_> = rooms.map(|room| (room / batched.unit) as f64).collect();
            economy::shorten(batched, placement, &limits, meter)?;
            keep(batched, placement, best, meter);
        }
        if is_settled(best) || placement.fails_on_sums_alone(batched, best) {
            break;
        }
    }
    Ok(())
}

fn is_settled(best: &Best) -> bool {
    best.value() * (1.0 - CLOSE_ENOUGH) <= best.bound()
}

fn keep(batched: &BatchedProblem, placement: &Placement, best: &mut Best, meter: &mut Meter) {
    if placement.fits(&batched.limits) {
        placement.offer(batched, placement.peak_load(batched), best, meter);
    }
}

/// Balances just until the placement fits.
pub(super) fn make_fit(
    batched: &BatchedProblem,
    placement: &mut Placement,
    effort: Effort,
    meter: &mut Meter,
) -> Result<Fit, Stop> {
    let mut balancer = Balancer::new(batched, load_on_limits(batched));

    for sharpness in (0..effort.passes()).flat_map(sharpnesses) {
        if placement.fits(&batched.limits) {
            return Ok(Fit::Found);
        }
        if let Some(quote) = balancer.round(placement, sharpness, meter)?
            && quote.least_payment > worth(quote.prices, &batched.limits)
        {
            return Ok(Fit::Impossible);
        }
    }
    Ok(if placement.fits(&batched.limits) { Fit::Found } else { Fit::Unknown })
}

/// The sharpness of each round of a pass.
fn sharpnesses(pass: u32) -> impl Iterator<Item = f64> {
    let rounds = FIRST_ROUNDS << pass;
    let range = LAST_SHARPNESS / FIRST_SHARPNESS;
    (0..=rounds)
        .map(move |round| FIRST_SHARPNESS * range.powf(f64::from(round) / f64::from(rounds)))
}

/// The load of RFC 5541 §4: all that is reserved, over the maximum reservable bandwidth.
fn load_on_capacity(batched: &BatchedProblem) -> LoadGauge {
    let residual = &batched.problem.residual;
    let unit = batched.unit as f64;
    let links = residual.capacity.iter().zip(&residual.free);
    LoadGauge {
        bases: links.map(|(capacity, free)| (capacity - free) as f64 / unit).collect(),
        scales: residual.capacity.iter().map(|&capacity| capacity.max(1) as f64 / unit).collect(),
    }
}

/// A load that counts only the set's own bandwidth, so that a link is overfull above 1.
fn load_on_limits(batched: &BatchedProblem) -> LoadGauge {
    LoadGauge {
        bases: vec![0.0; batched.limits.len()],
        scales: batched.limits.iter().map(|limit| limit.max(0.5)).collect(),
    }
}

struct Balancer<'a> {
    batched: &'a BatchedProblem<'a>,
    gauge: LoadGauge,
    /// The running average of the prices.
    prices: Vec<f64>,
    /// The prices of the latest quote.
    quoted: Vec<f64>,
    rounds: u32,
}

impl<'a> Balancer<'a> {
    fn new(batched: &'a BatchedProblem<'a>, gauge: LoadGauge) -> Self {
        let prices = vec![0.0; batched.limits.len()];
        Self { batched, gauge, prices, quoted: Vec::new(), rounds: 0 }
    }

    /// Runs a round. The average moves slowly, so only every other round gives a quote.
    fn round(
        &mut self,
        placement: &mut Placement,
        sharpness: f64,
        meter: &mut Meter,
    ) -> Result<Option<Quote<'_>>, Stop> {
        let batched = self.batched;
        let pricing = Exponential::new(&self.gauge, placement.used(), sharpness);

        self.rounds += 1;
        let mut least_payment = None;
        if self.rounds.is_multiple_of(2) {
            self.quoted =
                if self.rounds.is_multiple_of(4) { self.cut_prices() } else { self.prices.clone() };
            let fixed = FixedPrices { batched, prices: &self.quoted, costs: None };
            let (_, payment) = meter.join(
                |meter| round::run(batched, placement, &pricing, meter),
                |meter| fixed.least_payment(meter),
            )?;
            least_payment = Some(payment * (1.0 - ROUNDING));
        } else {
            round::run(batched, placement, &pricing, meter)?;
        }

        // Mix the prices that the round ended on into the average, scaled to a worth of 1.
        let links = placement.used().iter().enumerate();
        let latest: Vec<_> =
            links.map(|(link, &used)| pricing.relative_price(link, used)).collect();
        let worth = worth(&latest, &self.gauge.scales).max(f64::MIN_POSITIVE);
        for (price, latest) in self.prices.iter_mut().zip(latest) {
            *price += FRESHNESS * (latest / worth - *price);
        }

        let prices = &self.quoted;
        Ok(least_payment.map(|least_payment| Quote { prices, unit: batched.unit, least_payment }))
    }

    /// A price of 1 on the dearest links, and 0 on the others.
    ///
    /// The load is often set by a *cut*: a few links that much of the set must cross. Equal prices on
    /// just those links give the best bound, and the running average never quite gets there.
    fn cut_prices(&self) -> Vec<f64> {
        let dearest = self.prices.iter().copied().fold(0.0, f64::max);
        self.prices.iter().map(|&price| f64::from(price >= CUT_SHARE * dearest)).collect()
    }
}
