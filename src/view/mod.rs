//! The map in the browser: what it shows, and how that gets to the page.
//!
//! A source (an agent, a capture or a file) puts JSON parts on a [`Board`]. The page in `page/`
//! fetches the parts that have changed, or finds them all inside itself if it was saved as a file.
//! It lays out and draws the map. The rankings, and the bandwidth on each link, are worked out here.

pub(crate) mod agent;
pub(crate) mod board;
mod network;
pub(crate) mod page;
pub(crate) mod paths;
pub(crate) mod pces;
pub(crate) mod picture;
pub(crate) mod server;
#[cfg(test)]
mod tests;
pub(crate) mod timeline;

pub(crate) use board::Board;
