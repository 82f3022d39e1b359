// A notification route as the fields of its dialog.

import type { NotifyForm } from '$generated/NotifyForm';
import type { Severity } from '$generated/Severity';
import type { SmtpForm } from '$generated/SmtpForm';
import { tidied, withEdits } from '../setup/form';

export interface RouteFields {
  kind: string;
  name: string;
  severities: Severity[];
  digest: number;
  to: string;
  from: string;
  smtp: SmtpForm;
  authorities: string;
}

const NO_SERVER: SmtpForm = { host: '', port: null, security: null, username: null, password_file: null };

export function routeFields(saved?: NotifyForm): RouteFields {
  return {
    kind: saved?.email.length === 0 ? 'webhook' : 'email',
    name: saved?.name ?? '',
    severities: [...(saved?.severities ?? ['critical', 'high'])],
    digest: saved?.digest ?? 0,
    to: saved?.email.join(', ') ?? '',
    from: saved?.from ?? '',
    smtp: { ...(saved?.smtp ?? NO_SERVER) },
    authorities: saved?.ca_file ?? '',
  };
}

/** The comma in `"Doe, J." <j@example.com>` separates nothing. */
function recipientsIn(text: string): string[] {
  return (text.match(/(?:"[^"]*"|[^,;])+/g) ?? []).flatMap((each) => each.trim() || []);
}

export function editedRoute(saved: NotifyForm | undefined, fields: RouteFields): NotifyForm {
  const form = ({ kind, name, severities, digest, to, from, smtp, authorities }: RouteFields): NotifyForm => {
    const shared = { name: name.trim(), severities, digest: digest || null, ca_file: authorities.trim() || null };
    if (kind === 'webhook') {
      const kept = { webhook_file: saved?.webhook_file ?? null, webhook_host: saved?.webhook_host ?? null };
      return { ...shared, ...kept, email: [], from: null, smtp: null };
    }
    const server = tidied(smtp, ['host']);
    if (server.username === null) server.password_file = null;
    return {
      ...shared,
      email: recipientsIn(to),
      from: from.trim(),
      smtp: server,
      webhook_file: null,
      webhook_host: null,
    };
  };
  return withEdits(saved, form(routeFields(saved)), form(fields));
}
