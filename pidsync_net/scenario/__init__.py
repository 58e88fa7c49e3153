"""What the user wrote, validated once into frozen values."""
