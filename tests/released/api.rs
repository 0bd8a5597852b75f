//! The release's public Rust names, with their signatures. The compiler is the judge.

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use pced::capture::{self, Options, Replay, Summary, Until};
use pced::compute::{
    self, Affinities, Budget, Cause, Diversity, Metric, Path, PathBounds, Priority, Request,
    RequestFileError, RequestSet, SetBounds, SetMetrics, Solution, Step, Topology, TopologyError,
};
use pced::{
    AreaId, Bandwidth, Capabilities, Capability, Client, ClientError, Codec, DecodeError,
    Directory, Domain, Event, EventKind, Family, Filter, Flooding, IsisArea, Objective, ParseError,
    Pce, Pced, Preference, Protocol, Router, RouterId, Scope, Scopes, Source, Status, Violation,
    Watch,
};

/// Each item exists, and has this type.
macro_rules! items {
    ($($item:expr => $type:ty;)*) => { $(const _: $type = $item;)* };
}

/// Each struct has these public fields.
macro_rules! fields {
    ($($type:ty { $($field:ident),* })*) => { $($(const _: fn(&$type) = |value| _ = &value.$field;)*)* };
}

/// For signatures too long to read.
type Computed = Result<Solution, compute::Error>;
type Parsed = Result<RequestSet, RequestFileError>;
type Chosen<'a> = Option<&'a Pce>;

items! {
    Client::new => fn(String) -> Client;
    Client::directory => fn(&Client) -> Result<Directory, ClientError>;
    Client::watch => fn(&Client) -> Result<Watch, ClientError>;
    Client::reload => fn(&Client) -> Result<(), ClientError>;
    Client::withdraw => fn(&Client) -> Result<(), ClientError>;
    Client::advertise => fn(&Client) -> Result<(), ClientError>;

    Directory::pces => fn(&Directory) -> &[Pce];
    Directory::rank => for<'a> fn(&'a Directory, &Filter) -> Vec<&'a Pce>;
    Directory::select => for<'a> fn(&'a Directory, &Filter) -> Chosen<'a>;
    Directory::balance => for<'a> fn(&'a Directory, &Filter, Option<&str>) -> Chosen<'a>;
    Directory::apply => fn(&mut Directory, &Event);
    Filter::address => fn(&Filter, &Pce) -> Option<IpAddr>;
    |filter| filter.family => fn(Filter) -> Option<Family>;
    |filter| filter.toward => fn(Filter) -> Option<Domain>;
    Pce::cost => fn(&Pce) -> Option<u32>;
    Status::is_selectable => fn(Status) -> bool;
    [EventKind::Added, EventKind::Changed, EventKind::Removed] => [EventKind; 3];
    |source| (source.protocol, source.router) => fn(Source) -> (Protocol, Router);
    [Flooding::Area, Flooding::Domain] => [Flooding; 2];

    AreaId::BACKBONE => AreaId;
    Bandwidth::from_bps => fn(u64) -> Bandwidth;
    Bandwidth::bps => fn(Bandwidth) -> u64;
    [Objective::MCP, Objective::MLP, Objective::MBP] => [Objective; 3];
    [Objective::MBC, Objective::MLL, Objective::MCC] => [Objective; 3];
    Objective::from_code => fn(u16) -> Objective;
    Objective::code => fn(Objective) -> u16;

    [Codec::OSPF, Codec::ISIS] => [Codec; 2];
    Codec::with_draft_of_list => fn(Codec, bool) -> Codec;
    Codec::encode => fn(Codec, &Pced) -> Result<Vec<u8>, Violation>;
    Codec::decode => fn(Codec, &[u8]) -> Result<Pced, DecodeError>;
    DecodeError::field => fn(&DecodeError) -> &str;
    DecodeError::offset => fn(&DecodeError) -> usize;
    |pced| pced.addresses().next() => fn(Pced) -> Option<IpAddr>;
    [Capability::TCP_AO, Capability::TLS] => [Capability; 2];
    Capability::from_bit => fn(u32) -> Option<Capability>;
    Capability::bit => fn(Capability) -> u32;
    Capabilities::insert => fn(&mut Capabilities, Capability);
    Capabilities::contains => fn(&Capabilities, Capability) -> bool;
    |all| all.iter().next() => fn(Capabilities) -> Option<Capability>;
    IsisArea::new => fn(&[u8]) -> Option<IsisArea>;
    IsisArea::as_bytes => fn(&IsisArea) -> &[u8];
    Preference::MAX => Preference;
    Preference::new => fn(u8) -> Option<Preference>;
    Preference::get => fn(Preference) -> u8;
    Scopes::offer => fn(&mut Scopes, Scope, Preference);
    Scopes::offer_as_default => fn(&mut Scopes, Scope, Preference);
    Scopes::preference => fn(&Scopes, Scope) -> Option<Preference>;
    Scopes::is_default => fn(&Scopes, Scope) -> bool;
    |scopes| scopes.iter().count() => fn(Scopes) -> usize;

    compute::solve => fn(&Topology, &RequestSet, Objective, &Budget) -> Computed;
    None => Option<Cause>;
    Budget::time => fn(Duration) -> Budget;
    Budget::work => fn(u64) -> Budget;
    Budget::cancelled_by => fn(Budget, Arc<AtomicBool>) -> Budget;
    |path| path.hops().next() => fn(Path) -> Option<RouterId>;
    Path::steps => fn(&Path) -> &[Step];
    Path::cost => fn(&Path, Metric) -> u64;
    PathBounds::limit => fn(&mut PathBounds, Metric, u64);
    PathBounds::get => fn(&PathBounds, Metric) -> Option<u64>;
    Priority::new => fn(u8) -> Option<Priority>;
    Priority::level => fn(Priority) -> u8;
    Request::new => fn(IpAddr, IpAddr) -> Request;
    RequestSet::new => fn(Vec<Request>) -> RequestSet;
    RequestSet::parse => fn(&str, Option<&Topology>) -> Parsed;
    |mut set| set.diversify(Diversity::Link, [0, 1]) => fn(RequestSet);
    Solution::gap => fn(&Solution) -> f64;
    Topology::from_json => fn(&str) -> Result<Topology, TopologyError>;
    Topology::to_json => fn(&Topology) -> String;
    Topology::find => fn(&Topology, &str) -> Result<RouterId, ParseError>;

    |options| options.until => fn(Options) -> Option<Until>;
    |options| Replay::new(std::io::empty(), &options).err() => fn(Options) -> Option<capture::Error>;
    Replay::next_event => fn(&mut Replay<'static>) -> Result<Option<Event>, capture::Error>;
    Replay::finish => fn(Replay<'static>) -> Result<Summary, capture::Error>;
    Summary::directory => fn(&Summary) -> &Directory;
    Summary::topology => fn(&Summary) -> Result<Topology, TopologyError>;
    Summary::warnings => fn(&Summary) -> &[String];
}

fields! {
    Pce { addresses, name, status, reason, scopes, domains, neighbor_domains, capabilities }
    Pce { objectives, key_id, key_chain, sources, warnings }
    Source { protocol, router, flooding, area, level, cost }
    Event { time, kind, reason, pce }
    Filter { scope, domain, toward, capabilities, objective, family }
    Pced { ipv4, ipv6, scopes, domains, neighbor_domains, capabilities, objectives, key_id, key_chain }
    Solution { objective, value, bound, optimal, metrics, paths }
    SetMetrics { bandwidth_consumption, added_bandwidth, max_load, igp_cost, te_cost }
    Step { router, local_address, remote_address }
    Affinities { exclude_any, include_any, include_all }
    Request { source, destination, bandwidth, priority, affinities, metric, bounds, waypoints }
    SetBounds { bandwidth_consumption, max_load, igp_cost, te_cost }
    RequestSet { requests, bounds }
    Options { vantage, until, no_verify, draft_of_list }
}
