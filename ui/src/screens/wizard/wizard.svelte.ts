import type { DeviceCheck } from '$generated/DeviceCheck';
import type { Findings } from '$generated/Findings';
import type { FoundDevice } from '$generated/FoundDevice';
import type { ImportOptions } from '$generated/ImportOptions';
import type { MachineDraft } from '$generated/MachineDraft';
import type { OfferedTags } from '$generated/OfferedTags';
import type { ValueHits } from '$generated/ValueHits';
import type { WrittenDevice } from '$generated/WrittenDevice';
import type { WrittenLink } from '$generated/WrittenLink';
import type { WrittenProfile } from '$generated/WrittenProfile';
import { invoke } from '$lib/invoke';
import { backupFields, familyOf, linkFields, linkLack, stated } from './links';
import { addTags } from './tags/merge';
import { flatten } from './tags/rows';
import { Work } from './work.svelte';

export const STEPS = ['Find', 'Identify', 'Tags', 'Verify', 'Alarms', 'Save'] as const;
export type Step = (typeof STEPS)[number];

interface Tags {
  profile: WrittenProfile;
  /** The key of the saved profile that it started as. */
  basedOn?: string;
}

const UNDO_STEPS = 100;

/** The same for equal settings, in whatever order they were given, and whether or not a blank one is there. */
function settingsText({ link, backup = {}, ...rest }: WrittenDevice): string {
  return JSON.stringify([rest, link, backup].map((keys) => Object.entries(stated(keys)).sort()));
}

/** All that the user has said so far. The steps keep nothing of worth themselves, so moving between them is free. */
export class Wizard {
  step = $state<Step>('Find');
  device = $state<WrittenDevice>({ name: '', profile: '', link: {} });
  found = $state.raw<FoundDevice>();
  readonly replacing?: string;
  /** The link as it is saved, for a machine that is being edited. */
  savedLink = $state.raw<WrittenLink>();

  findForm = $state({ via: 'network', targets: '', port: '', units: '', ports: '', bauds: '', parity: '' });
  importing = $state<{ text: string; file?: string; options: ImportOptions }>({ text: '', options: {} });
  profileName = $state('');

  readonly finding = new Work<Findings>('find');
  /** Until this settles, the draft may still name the file of an earlier password. */
  passwordKept = Promise.resolve();
  readonly listing = new Work<OfferedTags>('tags');
  readonly checking = new Work<DeviceCheck>('check');
  readonly searching = new Work<ValueHits>('search');
  /** The `mapping` that `checking` was last started on. */
  checked = $state<string>();

  #tags = $state.raw<Tags>({ profile: { tags: [] } });
  #undo = $state.raw<Tags[]>([]);
  /** The `#addressing` for which the user has seen the right values. */
  #confirmed = $state<string>();
  #links: Record<string, Pick<WrittenDevice, 'link' | 'backup'>> = {};
  #opened: { device: WrittenDevice; tags: Tags };

  constructor(saved?: MachineDraft) {
    if (saved) {
      this.step = 'Identify';
      this.device = saved.device;
      this.#tags = { profile: saved.profile, basedOn: saved.based_on ?? undefined };
      this.replacing = saved.replacing ?? undefined;
      this.savedLink = structuredClone(saved.device.link);
    }
    this.#opened = { device: $state.snapshot(this.device), tags: this.#tags };
  }

  readonly profile = $derived(this.#tags.profile);
  readonly basedOn = $derived(this.#tags.basedOn);
  readonly rows = $derived(flatten(this.profile.tags));
  readonly protocol = $derived(
    (this.device.protocol ?? this.profile.protocol ?? 'modbus-tcp').toLowerCase().replace(/[ _]/g, '-'),
  );
  readonly isModbus = $derived(familyOf(this.protocol) === 'modbus');
  /** The machine's own settings over its profile's. */
  readonly link = $derived<WrittenLink>({ ...this.profile.link, ...stated(this.device.link) });
  /** Undefined while its fields are empty. */
  readonly backup = $derived.by(() => {
    const keys = stated(this.device.backup ?? {});
    return Object.keys(keys).length > 0 ? keys : undefined;
  });
  readonly lack = $derived(
    linkLack(linkFields(this.protocol), this.link) ?? linkLack(backupFields(this.protocol), this.backup ?? {}),
  );

  /** Leaves out the names, so that typing one restarts nothing, and the backup, so that a trial proves the first address. */
  readonly reading = $derived.by<MachineDraft>(() => ({
    device: {
      name: '',
      profile: '',
      protocol: this.device.protocol,
      byte_order: this.device.byte_order,
      link: stated(this.device.link),
    },
    profile: this.basedOn ? this.profile : { ...this.profile, protocol: this.protocol },
    replacing: this.replacing,
    based_on: this.basedOn,
  }));

  readonly #addressing = $derived.by(() => {
    const { host, port, unit_id } = this.link;
    const { address_base, byte_order } = this.profile;
    const places = this.rows.flatMap(({ tag, kind }) =>
      kind === 'bits' ? [] : [[tag.table, tag.addr, tag.type, tag.byte_order]],
    );
    return JSON.stringify([
      this.protocol,
      host,
      port,
      unit_id,
      this.device.byte_order,
      address_base,
      byte_order,
      places,
    ]);
  });
  readonly isConfirmed = $derived(this.#confirmed === this.#addressing);
  /** Changes whenever the machine would give other values. */
  readonly mapping = $derived(this.#addressing + JSON.stringify(this.profile.tags));

  /** The check found a likelier way to read the machine, or an equally likely one, and the user has not chosen. */
  readonly inDoubt = $derived.by(() => {
    const ranking = this.checked === this.mapping ? this.checking.result?.ranking : undefined;
    if (!ranking || this.isConfirmed) return false;
    return ranking.verdict !== 'clear' || !ranking.candidates[0]?.is_current;
  });

  get draft(): MachineDraft {
    const { name, profile } = this.device;
    const device = { ...stated(this.device), ...this.reading.device, name: name.trim(), profile, backup: this.backup };
    return { ...this.reading, device };
  }

  get isChanged(): boolean {
    return this.#tags !== this.#opened.tags || settingsText(this.device) !== settingsText(this.#opened.device);
  }

  get canUndo(): boolean {
    return this.#undo.length > 0;
  }

  edit(profile: WrittenProfile): void {
    this.#change({ profile, basedOn: this.basedOn });
  }

  undo(): void {
    this.#tags = this.#undo.at(-1) ?? this.#tags;
    this.#undo = this.#undo.slice(0, -1);
  }

  /** Starts a profile of its own from these tags. */
  replaceTags(profile: WrittenProfile): void {
    this.#keepLink();
    this.#change({ profile });
  }

  addTags(more: WrittenProfile): void {
    if (this.rows.length === 0) this.replaceTags(addTags({ ...more, tags: [], alarms: [] }, more));
    else this.edit(addTags(this.profile, more));
  }

  async useProfile(key: string): Promise<void> {
    const profile = await invoke<WrittenProfile>('wizard_load_profile', { key });
    this.#keepLink();
    this.#change({ profile, basedOn: key });
  }

  /** Each protocol remembers its settings, so that trying another loses none. */
  setProtocol(protocol: string): void {
    const { link, backup } = this.device;
    this.#links[this.protocol] = $state.snapshot({ link, backup });
    const sameKeys = [protocol, this.protocol].every((name) => name.endsWith('tcp'));
    const host = ['modbus-rtu', 'opcua'].includes(protocol) ? undefined : link.host;
    const carried = sameKeys ? { host, port: link.port, unit_id: link.unit_id } : { host };
    Object.assign(this.device, this.#links[protocol] ?? { link: carried, backup: sameKeys ? backup : undefined }, {
      protocol,
    });
  }

  choose(found: FoundDevice): void {
    this.finding.stop();
    if (found !== this.found) {
      this.listing.forget();
      this.found = found;
      this.device.protocol = found.protocol;
      this.device.link = { ...found.link };
      this.device.backup = undefined;
      // A device's `serial_number` is a whole number.
      this.device.serial_number = /^\d+$/.test(found.serial_number ?? '') ? (found.serial_number ?? '') : undefined;
    }
    this.step = 'Identify';
  }

  /** Takes what the engine made of this draft. */
  adopt({ device, profile }: MachineDraft): void {
    this.device.byte_order = device.byte_order;
    this.edit(profile);
  }

  /** These settings were saved for the whole line, so leaving no longer loses them. */
  lineSaved(keys: WrittenLink): void {
    this.savedLink = { ...this.savedLink, ...keys };
    this.#opened.device.link = this.savedLink;
  }

  confirm(): void {
    this.#confirmed = this.#addressing;
  }

  /** What a finished search found stays, for the next machine. */
  stopWork(): void {
    if (this.finding.running) this.finding.forget();
    for (const work of [this.listing, this.checking, this.searching]) work.forget();
    this.checked = undefined;
  }

  /** A saved machine may take its protocol or its unit id from its profile, and must not lose them with it. */
  #keepLink(): void {
    this.device.protocol = this.protocol;
    if (this.replacing) this.device.link = { ...this.link };
  }

  #change(tags: Tags): void {
    this.#undo = [...this.#undo.slice(1 - UNDO_STEPS), this.#tags];
    this.#tags = tags;
  }
}
