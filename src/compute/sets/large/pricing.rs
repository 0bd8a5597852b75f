//! The ways in which a link charges for bandwidth.
//!
//! Each charge is the rise of some function of what the link carries. So a demand that moves to a
//! route where it pays less lowers the sum of that function over all links, and rounds cannot
//! go in circles.

use super::batches::CostRule;

/// Amounts of bandwidth are in the problem's units.
pub(super) trait Pricing {
    /// What routes cost on top of the charges.
    fn rule(&self) -> CostRule;

    /// What it costs to add `size` to a link that carries `used`.
    fn charge(&self, link: usize, used: f64, size: f64) -> f64;

    /// Whether a link that carries `used` charges enough for its demands to look for other routes.
    fn is_crowded(&self, link: usize, used: f64) -> bool;

    /// Whether demands that are off their cheapest routes look for other routes in any case.
    fn reconsiders_detours(&self) -> bool;
}

/// How loaded each link is: its `base` and what the set puts on it, over its `scale`.
pub(super) struct LoadGauge {
    pub(super) bases: Vec<f64>,
    /// Never zero.
    pub(super) scales: Vec<f64>,
}

impl LoadGauge {
    #[inline]
    pub(super) fn load(&self, link: usize, used: f64) -> f64 {
        (self.bases[link] + used) / self.scales[link]
    }
}

/// A price that is exponential in the load, so that the most loaded links outweigh all others.
pub(super) struct Exponential<'a> {
    gauge: &'a LoadGauge,
    /// The highest load when the round began.
    peak: f64,
    /// The logarithm of the price rises by this for each unit of load.
    slope: f64,
    /// The price of a unit on a link at the peak, times that link's scale.
    at_peak: f64,
}

impl<'a> Exponential<'a> {
    /// The price of the most loaded link, in hops. Beside it, the length of a route hardly counts.
    const PEAK_PRICE: f64 = 1e6;
    /// A link is crowded if the logarithm of its price is within this of the highest.
    const CROWDED_RANGE: f64 = 10.0;
    /// Keeps prices finite.
    const MAX_EXPONENT: f64 = 200.0;

    /// A link that is `1 / sharpness` less loaded than the worst is e times cheaper.
    pub(super) fn new(gauge: &'a LoadGauge, used: &[f64], sharpness: f64) -> Self {
        let mut peak = f64::MIN_POSITIVE.sqrt();
        let mut scale = 1.0;
        for (link, &used) in used.iter().enumerate() {
            if used > 0.0 && gauge.load(link, used) > peak {
                peak = gauge.load(link, used);
                scale = gauge.scales[link];
            }
        }
        Self { gauge, peak, slope: sharpness / peak, at_peak: Self::PEAK_PRICE * scale }
    }

    #[inline]
    fn exponent(&self, link: usize, used: f64) -> f64 {
        (self.slope * (self.gauge.load(link, used) - self.peak)).min(Self::MAX_EXPONENT)
    }

    /// The price of one more unit, up to a factor that is the same for all links.
    pub(super) fn relative_price(&self, link: usize, used: f64) -> f64 {
        self.exponent(link, used).min(0.0).exp() / self.gauge.scales[link]
    }
}

impl Pricing for Exponential<'_> {
    fn rule(&self) -> CostRule {
        CostRule::Bandwidth
    }

    #[inline]
    fn charge(&self, link: usize, used: f64, size: f64) -> f64 {
        let after = self.exponent(link, used + size);
        if after < -2.0 * Self::CROWDED_RANGE {
            return 0.0;
        }

        // This is e^after - e^before. For a small step, a series saves the second exponential.
        let step = self.slope * size / self.gauge.scales[link];
        let share = if step < 0.1 { step * (1.0 - step / 2.0) } else { 1.0 - (-step).exp() };
        self.at_peak / self.slope * after.exp() * share
    }

    #[inline]
    fn is_crowded(&self, link: usize, used: f64) -> bool {
        self.exponent(link, used) > -Self::CROWDED_RANGE
    }

    fn reconsiders_detours(&self) -> bool {
        false
    }
}

/// A price that is `prices[link]` at the limit, rises in a straight line with what the link
/// carries, and is never negative. This is the method of multipliers.
pub(super) struct Sloping<'a> {
    pub(super) rule: CostRule,
    pub(super) limits: &'a [f64],
    pub(super) prices: &'a [f64],
    /// By how much the price rises from a full link to one that is twice as full.
    pub(super) slope: f64,
}

impl Sloping<'_> {
    #[inline]
    pub(super) fn price(&self, link: usize, used: f64) -> f64 {
        let limit = self.limits[link];
        (self.prices[link] + self.slope * (used - limit) / limit.max(1.0)).max(0.0)
    }
}

impl Pricing for Sloping<'_> {
    fn rule(&self) -> CostRule {
        self.rule
    }

    /// The area under the price.
    #[inline]
    fn charge(&self, link: usize, used: f64, size: f64) -> f64 {
        let before = self.price(link, used);
        let after = self.price(link, used + size);
        (after + before) * (after - before) * self.limits[link].max(1.0) / (2.0 * self.slope)
    }

    #[inline]
    fn is_crowded(&self, link: usize, used: f64) -> bool {
        self.price(link, used) > 0.0
    }

    fn reconsiders_detours(&self) -> bool {
        true
    }
}

/// A flat price, and a fine for each unit over the limit.
pub(super) struct Fining<'a> {
    pub(super) rule: CostRule,
    pub(super) limits: &'a [f64],
    pub(super) prices: &'a [f64],
    pub(super) fines: &'a [f64],
    /// Being over at all counts as this many more units, so that a slight excess is not lived with.
    pub(super) surcharge: f64,
}

impl Pricing for Fining<'_> {
    fn rule(&self) -> CostRule {
        self.rule
    }

    #[inline]
    fn charge(&self, link: usize, used: f64, size: f64) -> f64 {
        let room = self.limits[link] - used;
        let excess = if size <= room {
            0.0
        } else if room < 0.0 {
            size
        } else {
            size - room + self.surcharge
        };
        self.prices[link] * size + self.fines[link] * excess
    }

    #[inline]
    fn is_crowded(&self, link: usize, used: f64) -> bool {
        used > self.limits[link]
    }

    fn reconsiders_detours(&self) -> bool {
        false
    }
}

/// No price within the limit, and no way past it.
pub(super) struct Capped<'a> {
    pub(super) rule: CostRule,
    pub(super) limits: &'a [f64],
}

impl Pricing for Capped<'_> {
    fn rule(&self) -> CostRule {
        self.rule
    }

    #[inline]
    fn charge(&self, link: usize, used: f64, size: f64) -> f64 {
        if used + size <= self.limits[link] { 0.0 } else { f64::INFINITY }
    }

    fn is_crowded(&self, _link: usize, _used: f64) -> bool {
        false
    }

    fn reconsiders_detours(&self) -> bool {
        true
    }
}
