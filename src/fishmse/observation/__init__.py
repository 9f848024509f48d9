"""What procedures may see."""
