//! The server and the pool on loopback. Each peer has an address of its own in 127.0.0.0/8.

mod access;
mod load;
mod reconfigure;
mod requests;
mod waiting;

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::watch;
use tokio::time::timeout;

use super::*;
use crate::compute::Topology;
use crate::config::pcep::md5::Md5Key;
use crate::config::pcep::settings::{ClientSettings, PeerSettings, ServerSettings};
use crate::config::pcep::tls::{Fingerprint, Tls};
use crate::pcep::testing::*;
use crate::pcep::view::NetworkView;
use crate::pcep::{EroHop, Outcome, PceFailure, PceLimits, Policy, Query, Timers, Wish};
use crate::values::Objective;

const PATIENCE: Duration = Duration::from_secs(20);

fn host(number: u8) -> IpAddr {
    Ipv4Addr::new(127, 0, 0, number).into()
}

fn any_port() -> ServerSettings {
    ServerSettings { listen: (host(1), 0).into(), ..ServerSettings::default() }
}

fn serve_on(settings: ServerSettings, topology: Topology) -> Server {
    Server::start(settings, watch::channel(Arc::new(topology).into()).1).unwrap()
}

fn serve(settings: ServerSettings) -> Server {
    serve_on(settings, square())
}

fn from(number: u8) -> ClientSettings {
    ClientSettings { source_address: Some(host(number)), ..ClientSettings::default() }
}

fn peer(number: u8) -> PeerSettings {
    PeerSettings { prefix: host(number).into(), ..PeerSettings::default() }
}

fn at(address: SocketAddr) -> PceTarget {
    PceTarget { address: address.ip(), port: Some(address.port()), advertises_tls: None }
}

fn one(objective: Option<Wish>) -> Query {
    Query { requests: vec![(&across(0)).into()], objective, ..Query::default() }
}

/// The router in the middle of the path across the square, or the failure as text.
async fn via(pool: &Pool, target: PceTarget) -> Result<IpAddr, String> {
    let answer = pool.request(target, &one(None)).await.map_err(|failure| failure.to_string())?;
    match &answer.outcomes[..] {
        [Outcome::Path { hops, .. }] => match hops[..] {
            [EroHop::Address(middle), _] => Ok(middle),
            _ => panic!("{hops:?}"),
        },
        other => Err(format!("{other:?}")),
    }
}

async fn until(mut condition: impl FnMut() -> bool) {
    let poll = async {
        while !condition() {
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
    };
    timeout(PATIENCE, poll).await.expect("the condition never held");
}

/// A peer that speaks bytes.
struct Raw(TcpStream);

impl Raw {
    async fn connect(number: u8, server: &Server) -> Self {
        let socket = TcpSocket::new_v4().unwrap();
        socket.bind((host(number), 0).into()).unwrap();
        Self(socket.connect(server.local_addr()).await.unwrap())
    }

    async fn open(mut self) -> Self {
        self.send(&[framed(1, OPEN), KEEPALIVE.into()].concat()).await;
        assert_eq!(self.next().await.unwrap()[1], 1);
        assert_eq!(self.next().await.unwrap(), KEEPALIVE);
        self
    }

    async fn send(&mut self, bytes: &[u8]) {
        self.0.write_all(bytes).await.unwrap();
    }

    /// The next message, or `None` once the connection is closed.
    async fn next(&mut self) -> Option<Vec<u8>> {
        let read = async {
            let mut message = vec![0; 4];
            self.0.read_exact(&mut message).await.ok()?;
            message.resize(u16::from_be_bytes([message[2], message[3]]).into(), 0);
            self.0.read_exact(&mut message[4..]).await.ok()?;
            Some(message)
        };
        timeout(PATIENCE, read).await.expect("nothing came")
    }
}
