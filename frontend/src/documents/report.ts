/** Structured reports and key object selections. */

import { type Dataset, items, text } from "../dicom/dataset";
import { formatName } from "../dicom/format";
import { el } from "../ui/element";
import { ContentTree } from "./content-tree";
import { doseSummary } from "./dose";
import { facts, type Host } from "./host";
import { identityOf, titleOf } from "./identity";
import { formatDateTime } from "./values";

const FLAGS: [tag: string, value: string, label: string, tone: string][] = [
  ["0040A491", "PARTIAL", "Partial", "warning"],
  ["0040A491", "COMPLETE", "Complete", ""],
  ["0040A496", "PRELIMINARY", "Preliminary", "warning"],
  ["0040A496", "FINAL", "Final", ""],
  ["0040A493", "UNVERIFIED", "Not verified", "warning"],
  ["0040A493", "VERIFIED", "Verified", "ok"],
];

function verification(observer: Dataset): [string, string] {
  const name = formatName(text(observer, "0040A075"));
  const parts = [name, text(observer, "0040A027"), formatDateTime(text(observer, "0040A030"))];
  return ["Verified by", parts.filter(Boolean).join(" · ")];
}

export function showReport(host: Host): void {
  const { instance } = host;
  const flags = FLAGS.filter(([tag, value]) => text(instance, tag) === value);
  const header = el(
    "header",
    {},
    el("h1", {}, titleOf(instance)),
    ...flags.map(([, , label, tone]) => el("span", { class: `report-flag ${tone}` }, label)),
  );
  const about = facts([
    ...identityOf(instance),
    ...items(instance, "0040A073").map(verification),
    ["Completion", text(instance, "0040A492")],
    ["Replaces", items(instance, "0040A360").length > 0 ? "An earlier report" : ""],
  ]);
  const content = new ContentTree(host).contentOf(instance, 0);
  host.body.replaceChildren(el("article", { class: "report" }, header, about, doseSummary(instance), ...content));
}
