//! What a server offers, which of it to use, and whether its certificate is the one that the user accepted.

use std::fmt;

use floorwatch_model::{Fingerprint, OpcUaLink, OpcUaSecurity};
use opcua::crypto::{SecurityPolicy, X509};
use opcua::types::{EndpointDescription, GetEndpointsRequest, MessageSecurityMode, UserTokenPolicy, UserTokenType};
use serde::Serialize;
use ts_rs::TS;
use x509_cert::der::{Reader as _, SliceReader};

use super::OpcUaError;
use super::channel::{Channel, Target};
use super::error::plain;

/// Weakest first. The first two after `None` rest on SHA-1, and are used only where nothing better is offered.
const POLICIES: [SecurityPolicy; 6] = [
    SecurityPolicy::None,
    SecurityPolicy::Basic128Rsa15,
    SecurityPolicy::Basic256,
    SecurityPolicy::Aes128Sha256RsaOaep,
    SecurityPolicy::Basic256Sha256,
    SecurityPolicy::Aes256Sha256RsaPss,
];

/// A server's certificate, for the user to compare with what the server itself shows.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, TS)]
#[ts(export)]
pub struct OfferedCertificate {
    /// SHA-256, as `server_fingerprint` takes it.
    pub fingerprint: String,
    /// SHA-1, which is all that many servers show.
    pub thumbprint: String,
    pub subject: String,
    /// The link already has the fingerprint of another certificate.
    pub changed: bool,
}

impl fmt::Display for OfferedCertificate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.changed {
            "The server's certificate has CHANGED, so the connection was refused. Either the certificate was renewed, \
             or something else has taken the server's address."
        } else {
            "The server's certificate has not been accepted yet."
        })?;
        let Self { fingerprint, thumbprint, .. } = self;
        write!(
            f,
            " If the server shows the same one (SHA-1 thumbprint {thumbprint}), accept it on the Machine screen, or set \
             server_fingerprint = \"{fingerprint}\" in the device's link."
        )
    }
}

pub(super) struct ServerCertificate {
    pub(super) der: Vec<u8>,
    pub(super) parsed: X509,
    fingerprint: Fingerprint,
}

impl ServerCertificate {
    /// A server may send its issuers after its own certificate, which the library cannot parse.
    pub(super) fn first_of(chain: &[u8]) -> Option<Self> {
        let der = SliceReader::new(chain).ok()?.tlv_bytes().ok()?;
        let fingerprint = Fingerprint(ring::digest::digest(&ring::digest::SHA256, der).as_ref().try_into().ok()?);
        Some(Self { der: der.to_vec(), parsed: X509::from_der(der).ok()?, fingerprint })
    }

    pub(super) fn offered(&self, changed: bool) -> OfferedCertificate {
        OfferedCertificate {
            fingerprint: self.fingerprint.to_string(),
            thumbprint: self.parsed.thumbprint().as_hex_string().to_uppercase(),
            subject: plain(&self.parsed.subject_name()),
            changed,
        }
    }
}

/// How to connect. Nothing is sent to a server before this has been settled.
pub(super) struct Choice {
    pub(super) endpoint: EndpointDescription,
    pub(super) policy: SecurityPolicy,
    pub(super) login: UserTokenPolicy,
    /// Accepted by the user. `None` where nothing is signed or encrypted.
    pub(super) certificate: Option<ServerCertificate>,
    pub(super) password_in_clear: bool,
}

impl Choice {
    /// How the password is encrypted, apart from the channel's own encryption.
    pub(super) fn password_policy(&self) -> SecurityPolicy {
        password_policy(&self.login, self.policy)
    }
}

pub(super) async fn ask(target: Target<'_>) -> Result<Vec<EndpointDescription>, OpcUaError> {
    let channel = Channel::open(target, target.url.into(), None).await.map_err(|error| match error {
        OpcUaError::Closed(address) => OpcUaError::NotOpcUa(address),
        other => other,
    })?;
    let answer = channel.call(GetEndpointsRequest { endpoint_url: target.url.into(), ..Default::default() }).await;
    channel.close().await;
    let mut endpoints = answer?.endpoints.unwrap_or_default();
    endpoints.retain(|endpoint| endpoint.endpoint_url.as_ref().starts_with("opc.tcp:"));
    Ok(endpoints)
}

/// `None` for an endpoint that we cannot use, or whose mode and policy contradict each other.
pub(super) fn security_of(endpoint: &EndpointDescription) -> Option<(OpcUaSecurity, SecurityPolicy)> {
    let policy = SecurityPolicy::from_uri(endpoint.security_policy_uri.as_ref());
    let security = match (endpoint.security_mode, strength(policy)?) {
        (MessageSecurityMode::None, 0) => OpcUaSecurity::None,
        (MessageSecurityMode::Sign, 1..) => OpcUaSecurity::Sign,
        (MessageSecurityMode::SignAndEncrypt, 1..) => OpcUaSecurity::SignAndEncrypt,
        _ => return None,
    };
    Some((security, policy))
}

fn strength(policy: SecurityPolicy) -> Option<usize> {
    POLICIES.iter().position(|&known| known == policy)
}

fn password_policy(login: &UserTokenPolicy, channel: SecurityPolicy) -> SecurityPolicy {
    match login.security_policy_uri.as_ref() {
        "" => channel,
        uri => SecurityPolicy::from_uri(uri),
    }
}

/// The endpoint's best-protected login of that kind.
pub(super) fn login_of(endpoint: &EndpointDescription, kind: UserTokenType) -> Option<&UserTokenPolicy> {
    let (_, channel) = security_of(endpoint)?;
    let protection = |login: &UserTokenPolicy| strength(password_policy(login, channel));
    let logins = endpoint.user_identity_tokens.iter().flatten().filter(|login| login.token_type == kind);
    logins
        .filter(|login| kind == UserTokenType::Anonymous || protection(login).is_some())
        .max_by_key(|it| protection(it))
}

pub(super) fn choose(link: &OpcUaLink, endpoints: &[EndpointDescription]) -> Result<Choice, OpcUaError> {
    let with = |wanted| {
        let usable = endpoints.iter().filter_map(|endpoint| Some((endpoint, security_of(endpoint)?)));
        usable.filter(move |(_, (security, _))| *security == wanted).map(|(endpoint, (_, policy))| (endpoint, policy))
    };
    if with(link.security).next().is_none() {
        let offered = OpcUaSecurity::ALL.into_iter().filter(|&security| with(security).next().is_some());
        let names: Vec<_> = offered.map(|security| format!("\"{}\"", security.name())).collect();
        let offered = if names.is_empty() { "only policies that Floorwatch lacks".into() } else { names.join(", ") };
        return Err(OpcUaError::NoEndpoint { wanted: link.security.name(), offered });
    }
    let (kind, lacking) = match link.username {
        Some(_) => (UserTokenType::UserName, OpcUaError::NoPasswords),
        None => (UserTokenType::Anonymous, OpcUaError::NeedsLogin),
    };
    let candidates = with(link.security).filter_map(|(it, policy)| Some((it, policy, login_of(it, kind)?)));
    let (endpoint, policy, login) = candidates.max_by_key(|&(_, policy, _)| strength(policy)).ok_or(lacking)?;

    let seals_password = kind == UserTokenType::UserName && password_policy(login, policy) != SecurityPolicy::None;
    let password_in_clear =
        kind == UserTokenType::UserName && !seals_password && link.security != OpcUaSecurity::SignAndEncrypt;
    // The list of endpoints is not signed, so anyone on the way could ask for the password in the clear.
    if password_in_clear && link.server_fingerprint.is_some() {
        return Err(OpcUaError::PasswordUnprotected);
    }
    let certificate =
        (policy != SecurityPolicy::None || seals_password).then(|| accepted(link, endpoint)).transpose()?;
    let mut endpoint = endpoint.clone();
    endpoint.server_certificate = certificate.as_ref().map(|it| it.der.clone().into()).unwrap_or_default();
    Ok(Choice { endpoint, policy, login: login.clone(), certificate, password_in_clear })
}

fn accepted(link: &OpcUaLink, endpoint: &EndpointDescription) -> Result<ServerCertificate, OpcUaError> {
    let certificate = ServerCertificate::first_of(endpoint.server_certificate.as_ref());
    let certificate = certificate.filter(|it| it.parsed.public_key().is_ok()).ok_or(OpcUaError::ServerCertificate)?;
    match link.server_fingerprint {
        Some(accepted) if accepted == certificate.fingerprint => Ok(certificate),
        other => Err(OpcUaError::Untrusted(certificate.offered(other.is_some()))),
    }
}
