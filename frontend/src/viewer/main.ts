import "../ui/controls.css";
