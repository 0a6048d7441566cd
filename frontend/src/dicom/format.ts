/** DICOM values as people read them. */

const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

function formatNameGroup(group: string): string {
  const [family, given, middle, prefix, suffix] = group.split("^");
  const rest = [prefix, given, middle].filter(Boolean).join(" ");
  return [family, rest, suffix].filter(Boolean).join(", ");
}

/** "Doe^Jane" as "Doe, Jane". */
export function formatName(name: string): string {
  return name.split("=").map(formatNameGroup).filter(Boolean).join(" · ");
}

/** A DA, DT or ISO date as "5 Mar 2024", which nobody reads as the third of May. */
export function formatDate(date: string): string {
  const [, year, month, day] = /^(\d{4})[.-]?(\d\d)[.-]?(\d\d)/.exec(date) ?? [];
  const monthName = MONTHS[Number(month) - 1];
  return monthName ? `${Number(day)} ${monthName} ${year}` : date;
}

/** Seconds since midnight of a TM value. */
export function secondsOf(time: string): number | undefined {
  const [, hours, minutes, seconds] = /^(\d\d):?(\d\d)?:?(\d\d(?:\.\d+)?)?/.exec(time) ?? [];
  return hours === undefined ? undefined : Number(hours) * 3600 + Number(minutes ?? 0) * 60 + Number(seconds ?? 0);
}

export function formatTime(time: string): string {
  const [, hours, minutes] = /^(\d\d):?(\d\d)?/.exec(time) ?? [];
  return hours === undefined ? time : `${hours}:${minutes ?? "00"}`;
}

/** At most this many decimals, without trailing zeros. */
export function formatNumber(value: number, decimals = 1): string {
  return String(Number(value.toFixed(decimals)));
}

/** A time from the API, in the reader's zone. */
export function formatMoment(iso: string): string {
  return new Date(iso).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });
}
