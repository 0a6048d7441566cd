// Keeps the admin's job list current. Only read-only cells change, so ticked boxes and focus stay.

const REFRESH_MS = 2000;
const LIVE_CELLS = ["status", "progress", "outcome", "next_attempt"];

function rowsById(page: Document): Map<string, Element> {
  const rows = new Map<string, Element>();
  for (const box of page.querySelectorAll<HTMLInputElement>("#result_list .action-select")) {
    const row = box.closest("tr");
    if (row) rows.set(box.value, row);
  }
  return rows;
}

async function refresh(): Promise<void> {
  const response = await fetch(location.href);
  const latest = rowsById(new DOMParser().parseFromString(await response.text(), "text/html"));
  for (const [id, row] of rowsById(document)) {
    for (const name of LIVE_CELLS) {
      const cell = latest.get(id)?.querySelector(`.field-${name}`);
      if (cell) row.querySelector(`.field-${name}`)?.replaceWith(cell);
    }
  }
}

async function refreshWhileBusy(): Promise<void> {
  while (document.querySelector("#result_list .badge:is(.waiting, .retrying, .running)")) {
    await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
    // A server that is restarting answers again on a later round.
    if (!document.hidden) await refresh().catch(() => undefined);
  }
}

void refreshWhileBusy();
