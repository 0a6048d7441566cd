import "../ui/controls.css";
import "./site.css";
import "../session/main";
