//! `[[notify]]`.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use url::Url;

use super::limited_list;
use super::paths::{read_login, read_path, read_secret_path};
use crate::document::{Fields, quoted};
use crate::load::host::{is_this_machine, read_host};
use crate::{NotifyRoute, NotifyTarget, Severity, SmtpSecurity, SmtpServer, WebhookUrl};

/// Each has a thread and a queue.
const MAX_ROUTES: usize = 500;
const SECURITIES: [(&str, SmtpSecurity); 3] =
    [("starttls", SmtpSecurity::StartTls), ("tls", SmtpSecurity::Tls), ("none", SmtpSecurity::None)];

pub fn read_all(site: &mut Fields, folder: &Path) -> Vec<NotifyRoute> {
    let nodes = limited_list(site, "notify", MAX_ROUTES, "list several addresses in one route's `email`");
    let report = site.report;
    let entries = nodes.iter().zip(1..).filter_map(|(node, nth)| Fields::of(node, format!("notify {nth}"), report));
    let mut entries: Vec<Fields> = entries.collect();
    let names = route_names(&mut entries);
    entries.iter_mut().zip(names).filter_map(|(fields, name)| read(fields, name, folder)).collect()
}

/// Each route's `name`, else its first recipient or its webhook's host, with a number where that is taken.
pub fn route_names(entries: &mut [Fields]) -> Vec<String> {
    let mut taken = HashSet::new();
    let mut stated_name = |fields: &mut Fields| {
        let name = fields.name("name")?.to_owned();
        fields.subject = format!("notify {}", quoted(&name));
        if !taken.insert(name.clone()) {
            fields.error("name", "another route has the same name; rename one");
        }
        Some(name)
    };
    let stated: Vec<_> = entries.iter_mut().map(&mut stated_name).collect();
    let mut uses = HashMap::new();
    let mut derived_name = |fields: &mut Fields| {
        let recipient = fields.list("email").first().and_then(|node| node.literal()).map(|to| to.trim().to_owned());
        let base = recipient.or_else(|| webhook_host(fields)).unwrap_or_else(|| "webhook".into());
        let count = uses.entry(base.clone()).or_insert(0);
        loop {
            *count += 1;
            let name = if *count == 1 { base.clone() } else { format!("{base} ({count})") };
            if taken.insert(name.clone()) {
                return name;
            }
        }
    };
    entries.iter_mut().zip(stated).map(|(fields, name)| name.unwrap_or_else(|| derived_name(fields))).collect()
}

/// Of the `webhook` key, where that is a web address.
pub fn webhook_host(fields: &mut Fields) -> Option<String> {
    let url = Url::parse(fields.node("webhook")?.literal()?.trim()).ok()?;
    url.host_str().filter(|_| matches!(url.scheme(), "http" | "https")).map(str::to_owned)
}

pub fn read_severities(fields: &mut Fields) -> Vec<Severity> {
    let choices = Severity::ALL.map(|severity| (severity.name(), severity));
    let nodes = fields.list("severities");
    if !fields.has("severities") {
        return vec![Severity::Critical, Severity::High];
    } else if nodes.is_empty() {
        fields.error("severities", "`severities` is empty, so nothing would be sent; list some, such as \"critical\"");
    }
    let stated: Vec<_> = nodes.iter().filter_map(|node| fields.choice("severity", node, &choices)).collect();
    Severity::ALL.into_iter().filter(|severity| stated.contains(severity)).collect()
}

pub fn read(fields: &mut Fields, name: String, folder: &Path) -> Option<NotifyRoute> {
    let severities = read_severities(fields);
    let digest = fields.seconds("digest", 0.0).filter(|digest| !digest.is_zero());
    let ca_file = read_path(fields, "ca_file", folder);
    let stated: Vec<_> = ["email", "webhook", "webhook_file"].into_iter().filter(|key| fields.has(key)).collect();
    if let [first, second, ..] = stated[..] {
        fields.error(second, format_args!("a route has `{first}` or `{second}`, not both; add a [[notify]] for each"));
    }
    let webhook = read_webhook(fields, folder).map(NotifyTarget::Webhook);
    let target = if stated.is_empty() || fields.has("email") {
        read_email(fields, folder)
    } else {
        fields.forbid(&["from", "smtp"], "is for `email`; remove it");
        webhook
    };
    fields.finish();
    Some(NotifyRoute { name, severities, digest, target: target?, ca_file })
}

fn read_webhook(fields: &mut Fields, folder: &Path) -> Option<WebhookUrl> {
    let errors = fields.report.errors();
    let file = read_secret_path(fields, "webhook_file", folder);
    if file.is_none() && fields.has("webhook_file") && fields.report.errors() == errors {
        fields.error("webhook_file", "`webhook_file` must name the file that holds the address");
    }
    let Some(node) = fields.node("webhook") else { return file.map(WebhookUrl::File) };
    let (Some(host), Some(url)) = (webhook_host(fields), node.literal().map(str::trim)) else {
        return fields.fail("webhook", "`webhook` must be a web address that starts with https:// or http://");
    };
    if url.to_ascii_lowercase().starts_with("http:") && !is_this_machine(&host) {
        fields.warning("webhook", format_args!("the webhook to {host} is not encrypted; use https:// if it offers it"));
    }
    Some(WebhookUrl::Stated(url.to_owned()))
}

fn read_email(fields: &mut Fields, folder: &Path) -> Option<NotifyTarget> {
    fields.require("email", "add email = [\"shift-a@example.com\"], or a `webhook`");
    if fields.has("email") {
        fields.require("from", "give the sender, as in from = \"floorwatch@example.com\"");
        fields.require("smtp", "name the mail server, as in smtp = { host = \"mail.example.com\" }");
    }
    let to = fields.texts("email");
    if to.is_empty() && fields.has("email") {
        fields.error("email", "`email` is empty; list at least one address");
    }
    let to = to.into_iter().filter_map(|address| mailbox(fields, "email", address)).collect();
    let from = fields.name("from").and_then(|address| mailbox(fields, "from", address));
    let smtp = fields.table("smtp").and_then(|smtp| read_smtp(smtp, folder));
    Some(NotifyTarget::Email { to, from: from?, smtp: smtp? })
}

/// `a@example.com` or `Shift A <a@example.com>`.
fn mailbox(fields: &Fields, key: &str, written: &str) -> Option<String> {
    let written = written.trim();
    let address = written.strip_suffix('>').and_then(|rest| rest.split_once('<')).map_or(written, |(_, it)| it);
    let is_part = |part: &str| !part.is_empty() && !part.contains([' ', ',', ';', ':', '<', '>', '@', '"', '(', ')']);
    let is_address = address.split_once('@').is_some_and(|(user, domain)| is_part(user) && is_part(domain));
    if is_address && !written.contains(char::is_control) {
        return Some(written.to_owned());
    }
    let mend = "write one address in each pair of quotes, as in \"shift-a@example.com\"";
    fields.fail(key, format_args!("{} is not an email address; {mend}", quoted(written)))
}

fn read_smtp(mut fields: Fields, folder: &Path) -> Option<SmtpServer> {
    fields.require("host", "name the mail server");
    let (host, port) = (read_host(&mut fields), fields.integer("port", 1..=u16::MAX));
    let usual = if port == Some(465) { SmtpSecurity::Tls } else { SmtpSecurity::StartTls };
    let security = fields.keyword("security", &SECURITIES).unwrap_or(usual);
    let (username, password_file) = read_login(&mut fields, folder);
    if security == SmtpSecurity::None && password_file.is_some() {
        fields.error("security", "a password is never sent unencrypted; set `security` to `starttls` or `tls`");
    } else if username.is_some() && password_file.is_none() {
        fields.error("username", "`username` needs a `password_file`; add it");
    }
    fields.finish();
    let port = port.unwrap_or(match security {
        SmtpSecurity::StartTls => 587,
        SmtpSecurity::Tls => 465,
        SmtpSecurity::None => 25,
    });
    Some(SmtpServer { host: host?, port, security, username, password_file })
}
