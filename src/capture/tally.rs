//! What a capture held and what had to be skipped, in words that name the cause.

use std::fmt::Display;

use super::tunnel::UnreadTunnel;
use super::{Error, LINK_TYPES};
use crate::text::counted;
use crate::values::named_enum;

const MAX_NAMED_TUNNELS: usize = 16;

named_enum! {
    /// Why something that may have mattered was not used.
    pub(crate) enum Skip: "a reason to skip" {
        LinkType = "unknown_link_type",
        SnapLength = "cut_by_snap_length",
        Encrypted = "esp",
        Tunnel = "unread_tunnel",
        MissingFragment = "missing_fragment",
        Malformed = "malformed",
        PacketChecksum = "bad_checksum",
        LsaChecksum = "bad_lsa_checksum",
        OtherInstance = "other_instance",
        DatabaseFull = "database_full",
        DirectoryFull = "directory_full",
        TooManyRouters = "too_many_routers",
    }
}

impl Skip {
    /// What was skipped, and why.
    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::LinkType => ("frame", "of an unsupported link type"),
            Self::SnapLength => ("packet", "cut short by the snap length; capture with -s 0"),
            Self::Encrypted => ("packet", "in IPsec ESP, which hides any OSPF inside"),
            Self::Tunnel => ("packet", "in a tunnel that is not read"),
            Self::MissingFragment => ("OSPF packet", "with an IP fragment missing"),
            Self::Malformed => ("packet", "that cannot be parsed"),
            Self::PacketChecksum => ("packet", "with a wrong checksum; --no-verify accepts them"),
            Self::LsaChecksum => ("LSA", "with a wrong checksum; --no-verify accepts them"),
            Self::OtherInstance => ("packet", "of a second protocol instance or address family"),
            Self::DatabaseFull => ("advertisement", "past the database's limit"),
            Self::DirectoryFull => ("PCED", "past the directory's limit"),
            Self::TooManyRouters => ("packet", "past the limit on routers heard"),
        }
    }
}

#[derive(Clone, Debug, Default)]
struct Skipped {
    count: u64,
    first_frame: u64,
    first_detail: Option<String>,
}

impl Skipped {
    fn warning(&self, why: Skip) -> String {
        let (what, cause) = why.words();
        let place = match (why, &self.first_detail) {
            // A missing fragment is noticed long after its frame.
            (Skip::MissingFragment, _) => String::new(),
            (_, Some(detail)) => format!(" (first in frame {}: {detail})", self.first_frame),
            (_, None) => format!(" (first in frame {})", self.first_frame),
        };
        format!("skipped {} {cause}{place}", counted(self.count, what))
    }
}

/// Counts a capture's frames, and what could not be used of them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tally {
    /// So far, which is also the number of the current frame.
    pub frames: u64,
    skipped: [Skipped; Skip::ALL.len()],
    /// Those that the warning names.
    tunnels: Vec<UnreadTunnel>,
    /// What is odd about the file as a whole.
    pub remarks: Vec<String>,
}

impl Tally {
    #[cold]
    pub fn skip(&mut self, why: Skip) {
        let skipped = &mut self.skipped[why as usize];
        if skipped.count == 0 {
            skipped.first_frame = self.frames;
        }
        skipped.count += 1;
    }

    /// The first `detail` of each kind is kept for the warning.
    #[cold]
    pub fn skip_with(&mut self, why: Skip, detail: impl Display) {
        self.skip(why);
        self.skipped[why as usize].first_detail.get_or_insert_with(|| detail.to_string());
    }

    #[cold]
    pub(super) fn skip_link_type(&mut self, link_type: u16) {
        self.skip_with(Skip::LinkType, format_args!("type {link_type}; {LINK_TYPES}"));
    }

    /// The warning names each kind of tunnel, up to a limit.
    #[cold]
    pub(super) fn skip_tunnel(&mut self, tunnel: UnreadTunnel) {
        self.skip(Skip::Tunnel);
        if self.tunnels.len() == MAX_NAMED_TUNNELS || self.tunnels.contains(&tunnel) {
            return;
        }

        self.tunnels.push(tunnel);
        let names: Vec<_> = self.tunnels.iter().map(UnreadTunnel::to_string).collect();
        self.skipped[Skip::Tunnel as usize].first_detail = Some(names.join("; also "));
    }

    pub fn count(&self, why: Skip) -> u64 {
        self.skipped[why as usize].count
    }

    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = self.remarks.clone();
        for (&why, skipped) in Skip::ALL.iter().zip(&self.skipped) {
            if skipped.count > 0 {
                warnings.push(skipped.warning(why));
            }
        }
        warnings
    }

    /// The error for a capture that held none of `wanted`, with all that may explain it.
    pub fn nothing(&self, wanted: &str) -> Error {
        let lead = match self.frames {
            0 => "it holds no frames".to_owned(),
            frames => format!("no readable {wanted} in its {}", counted(frames, "frame")),
        };
        Error::Empty([vec![lead], self.warnings()].concat().join("\n  "))
    }
}
