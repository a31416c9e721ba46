// The contents open and close, and mark the section that is being read.
if (document.querySelector("nav")) {
  const button = document.querySelector("nav button");
  const links = [...document.querySelectorAll("nav a")];
  const expand = (isOpen) => button.setAttribute("aria-expanded", isOpen);
  document.addEventListener("click", (event) => expand(button.contains(event.target) && button.ariaExpanded === "false"));
  document.addEventListener("keydown", (event) => event.key === "Escape" && expand(false));

  const top = (link) => document.querySelector(link.hash).getBoundingClientRect().top;
  const mark = () => {
    // The last sections may be too short to reach the top. There, the one that was asked for is meant.
    const isAtEnd = scrollY > 0 && scrollY + innerHeight >= document.documentElement.scrollHeight - 2;
    const asked = links.find((link) => link.hash === location.hash && top(link) >= 0);
    const current = isAtEnd ? (asked ?? links.at(-1)) : links.findLast((link) => top(link) < 100);
    for (const link of links) link.ariaCurrent = link === current ? "location" : null;
    button.lastChild.textContent = current.textContent;
  };
  for (const event of ["scroll", "resize", "hashchange"]) addEventListener(event, mark);
  mark();
}
