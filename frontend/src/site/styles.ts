import "../ui/controls.css";
import "./site.css";
