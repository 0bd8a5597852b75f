//! TLS with mutual certificates (RFC 8253 §3.4), under both of its trust models: certificate
//! authorities, and fingerprints of single certificates.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;

use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{self, CryptoProvider, WebPkiSupportedAlgorithms};
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::server::{NoServerSessionStorage, WebPkiClientVerifier};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, DistinguishedName, RootCertStore,
    ServerConfig, SignatureScheme,
};
use sha2::{Digest, Sha256};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use crate::text;
use crate::values::{ParseError, serde_as_text};

/// Several times the size of a distribution's whole bundle of authorities.
const MAX_FILE_BYTES: u64 = 4 << 20;

/// The SHA-256 digest of a certificate. It parses from hexadecimal, with or without colons.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Fingerprint([u8; 32]);

impl Fingerprint {
    pub fn of(certificate: &CertificateDer<'_>) -> Self {
        Self(Sha256::digest(certificate).into())
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

impl FromStr for Fingerprint {
    type Err = ParseError;
    fn from_str(typed: &str) -> Result<Self, ParseError> {
        let digits = typed.chars().filter(|&c| c != ':' && !c.is_whitespace());
        let digits: Option<Vec<_>> = digits.map(|c| c.to_digit(16)).collect();
        match digits {
            Some(digits) if digits.len() == 64 => {
                Ok(Self(std::array::from_fn(|i| (digits[2 * i] << 4 | digits[2 * i + 1]) as u8)))
            }
            _ => {
                Err(ParseError::new(typed, "a SHA-256 fingerprint", "write 64 hexadecimal digits"))
            }
        }
    }
}

serde_as_text!(Fingerprint);

/// Why TLS material cannot be used.
#[derive(Debug, thiserror::Error)]
pub(crate) enum TlsError {
    #[error("{}: {reason}", path.display())]
    File { path: PathBuf, reason: String },
    #[error("TLS would trust no peer: give a certificate authority or fingerprints")]
    NoTrust,
}

fn file_error(path: &Path, reason: impl fmt::Display) -> TlsError {
    TlsError::File { path: path.to_owned(), reason: reason.to_string() }
}

/// This host's certificate and key, and whom it trusts. The same material serves both roles.
///
/// Two values are equal if they were loaded from the same certificates.
#[derive(Clone)]
pub(crate) struct Tls {
    chain: Vec<Fingerprint>,
    authorities: Vec<Fingerprint>,
    pinned: Vec<Fingerprint>,
    server: Arc<ServerConfig>,
    client: Arc<ClientConfig>,
}

impl Tls {
    /// Loads PEM files. A peer is trusted if one of `authorities` vouches for its certificate,
    /// or if that certificate is one of `pinned`.
    pub fn load(
        certificate: &Path,
        key: &Path,
        authorities: Option<&Path>,
        pinned: &[Fingerprint],
    ) -> Result<Self, TlsError> {
        if authorities.is_none() && pinned.is_empty() {
            return Err(TlsError::NoTrust);
        }

        #[allow(deprecated, reason = "it lacks post-quantum key exchange, but builds anywhere")]
        let provider = Arc::new(crypto::ring::default_provider());
        let chain = read_certificates(certificate)?;
        let identity = CertifiedKey::from_der(chain.clone(), read_key(key)?, &provider);
        let identity = Arc::new(SingleCertAndKey::from(identity.map_err(|error| match error {
            rustls::Error::InconsistentKeys(_) => {
                file_error(key, format!("it is not the key of {}", certificate.display()))
            }
            rustls::Error::InvalidCertificate(_) => file_error(certificate, error),
            _ => file_error(key, error),
        })?));

        let roots = authorities.map(read_certificates).transpose()?.unwrap_or_default();
        let trust = Arc::new(Trust {
            authorities: authorities
                .map(|path| Authorities::new(path, &roots, &provider))
                .transpose()?,
            pinned: pinned.to_vec(),
            algorithms: provider.signature_verification_algorithms,
        });

        let unusable = |error| file_error(certificate, error);
        let mut server = ServerConfig::builder_with_provider(provider.clone())
            .with_safe_default_protocol_versions()
            .map_err(unusable)?
            .with_client_cert_verifier(trust.clone())
            .with_cert_resolver(identity.clone());

        // Without resumption, every session checks the peer's certificate afresh.
        server.session_storage = Arc::new(NoServerSessionStorage {});
        server.send_tls13_tickets = 0;
        let mut client = ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .map_err(unusable)?
            .dangerous()
            .with_custom_certificate_verifier(trust)
            .with_client_cert_resolver(identity);
        client.resumption = rustls::client::Resumption::disabled();
        Ok(Self {
            chain: chain.iter().map(Fingerprint::of).collect(),
            authorities: roots.iter().map(Fingerprint::of).collect(),
            pinned: pinned.to_vec(),
            server: Arc::new(server),
            client: Arc::new(client),
        })
    }

    /// Whether every peer that `earlier` trusted is still trusted.
    pub fn trusts_all_of(&self, earlier: &Self) -> bool {
        earlier.authorities.iter().all(|authority| self.authorities.contains(authority))
            && earlier.pinned.iter().all(|peer| self.pinned.contains(peer))
    }

    pub fn acceptor(&self) -> TlsAcceptor {
        self.server.clone().into()
    }

    pub fn connector(&self) -> TlsConnector {
        self.client.clone().into()
    }
}

impl PartialEq for Tls {
    fn eq(&self, other: &Self) -> bool {
        self.chain == other.chain && self.trusts_all_of(other) && other.trusts_all_of(self)
    }
}

impl fmt::Debug for Tls {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tls").field("chain", &self.chain).finish_non_exhaustive()
    }
}

fn read_pem(path: &Path) -> Result<String, TlsError> {
    text::read(path, MAX_FILE_BYTES).map_err(|error| file_error(path, error))
}

fn read_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, TlsError> {
    match CertificateDer::pem_slice_iter(read_pem(path)?.as_bytes()).collect::<Result<Vec<_>, _>>()
    {
        Ok(found) if found.is_empty() => Err(file_error(path, "it holds no PEM certificate")),
        Ok(found) => Ok(found),
        // The parser's own message may quote the file, which may also hold a key.
        Err(_) => Err(file_error(path, "its PEM text is damaged")),
    }
}

fn read_key(path: &Path) -> Result<PrivateKeyDer<'static>, TlsError> {
    let text = read_pem(path)?;
    PrivateKeyDer::from_pem_slice(text.as_bytes()).map_err(|error| match error {
        _ if text.contains("ENCRYPTED") => {
            file_error(path, "the key is encrypted; decrypt it first")
        }
        pem::Error::NoItemsFound => file_error(path, "it holds no PEM private key"),
        _ => file_error(path, "its PEM text is damaged"),
    })
}

/// Path validation by RFC 5280, for each role.
#[derive(Debug)]
struct Authorities {
    of_pccs: Arc<dyn ClientCertVerifier>,
    of_pces: Arc<WebPkiServerVerifier>,
}

impl Authorities {
    fn new(
        path: &Path,
        certificates: &[CertificateDer<'static>],
        provider: &Arc<CryptoProvider>,
    ) -> Result<Self, TlsError> {
        let mut roots = RootCertStore::empty();
        for certificate in certificates {
            roots.add(certificate.clone()).map_err(|error| file_error(path, error))?;
        }

        let roots = Arc::new(roots);
        let of_pccs = WebPkiClientVerifier::builder_with_provider(roots.clone(), provider.clone());
        let of_pces = WebPkiServerVerifier::builder_with_provider(roots, provider.clone());
        Ok(Self {
            of_pccs: of_pccs.build().map_err(|error| file_error(path, error))?,
            of_pces: of_pces.build().map_err(|error| file_error(path, error))?,
        })
    }
}

#[derive(Debug)]
struct Trust {
    authorities: Option<Authorities>,
    pinned: Vec<Fingerprint>,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Trust {
    fn check<T>(
        &self,
        certificate: &CertificateDer<'_>,
        validate: impl FnOnce(&Authorities) -> Result<T, rustls::Error>,
    ) -> Result<(), rustls::Error> {
        if self.pinned.contains(&Fingerprint::of(certificate)) {
            return Ok(());
        }
        validate(self.authorities.as_ref().ok_or(CertificateError::UnknownIssuer)?).map(drop)
    }
}

/// The proof that the peer holds its certificate's key, which both verifier traits ask for.
macro_rules! verify_signatures {
    () => {
        fn verify_tls12_signature(
            &self,
            message: &[u8],
            certificate: &CertificateDer<'_>,
            signature: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, rustls::Error> {
            crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            certificate: &CertificateDer<'_>,
            signature: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, rustls::Error> {
            crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            self.algorithms.supported_schemes()
        }
    };
}

impl ClientCertVerifier for Trust {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        // A PCC with a pinned certificate might withhold it if the hint left its issuer out.
        let authorities = self.authorities.as_ref().filter(|_| self.pinned.is_empty());
        authorities.map_or(&[], |authorities| authorities.of_pccs.root_hint_subjects())
    }

    fn verify_client_cert(
        &self,
        certificate: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<ClientCertVerified, rustls::Error> {
        self.check(certificate, |by| by.of_pccs.verify_client_cert(certificate, chain, now))?;
        Ok(ClientCertVerified::assertion())
    }

    verify_signatures!();
}

impl ServerCertVerifier for Trust {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        self.check(certificate, |by| {
            by.of_pces.verify_server_cert(certificate, chain, name, ocsp, now)
        })?;
        Ok(ServerCertVerified::assertion())
    }

    verify_signatures!();
}
